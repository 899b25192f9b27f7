import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import { EXIT, Failure, fileFailure, usageError } from './failure.js';

function read(flag: string, path: string, exitCode: number): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw fileFailure(exitCode, `read --${flag} "${path}"`, error);
  }
}

/** Checked, because Node takes a file that holds no certificate as a wish to trust nobody. */
export function readAuthorities(path: string): Buffer {
  const pem = read('cacert', path, EXIT.authorities);
  try {
    new X509Certificate(pem.toString());
    return pem;
  } catch {
    throw new Failure(EXIT.authorities, `--cacert "${path}" holds no PEM certificate`);
  }
}

/** As in curl, the certificate's file may hold the key too. */
export function readIdentity(flags: {
  cert?: string;
  key?: string;
}): { cert: Buffer; key: Buffer } | undefined {
  if (flags.cert === undefined) {
    if (flags.key !== undefined) throw usageError('--key needs --cert');
    return undefined;
  }
  const cert = read('cert', flags.cert, EXIT.identity);
  const key = flags.key === undefined ? cert : read('key', flags.key, EXIT.identity);
  const lacking = (path: string, what: string): Failure =>
    new Failure(EXIT.identity, `"${path}" holds no PEM ${what}`);
  if (!cert.includes('CERTIFICATE-----')) throw lacking(flags.cert, 'certificate');
  if (!key.includes('PRIVATE KEY-----')) throw lacking(flags.key ?? flags.cert, 'private key (--key)');
  try {
    createSecureContext({ cert, key });
    return { cert, key };
  } catch (error) {
    const { reason, message } = error as Error & { reason?: string };
    const cause = key.includes('ENCRYPTED') ? 'the key is encrypted' : (reason ?? message);
    throw new Failure(EXIT.identity, `--cert and --key are not usable: ${cause}`);
  }
}
