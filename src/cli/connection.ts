import type { ClientOptions } from '../index.js';
import { warn } from './failure.js';
import type { Flags, FlagTable } from './flags.js';
import { refuseTogether } from './flags.js';
import { readAuthorities, readIdentity } from './tls-files.js';
import { timeoutMs } from './values.js';

/** How `get`, `bench` and `proxy` reach a server. */
export const CONNECTION_FLAGS = {
  'http1.1': { help: 'Speak only HTTP/1.1' },
  http2: { help: 'Offer HTTP/2 under TLS (the default)' },
  'http2-prior-knowledge': { help: 'Speak only HTTP/2, in cleartext too' },
  insecure: { short: 'k', help: "Do not verify the server's certificate" },
  cacert: { value: 'FILE', help: 'Trust these PEM certificates only' },
  'connect-timeout': { value: 'SECONDS', help: 'Time allowed for connecting (default 10)' },
  'unix-socket': { value: 'PATH', help: 'Connect to this Unix socket' },
} as const satisfies FlagTable;

export const CLIENT_IDENTITY_FLAGS = {
  cert: { short: 'E', value: 'FILE', help: 'Client certificate, PEM' },
  key: { value: 'FILE', help: 'Its private key, if in another file' },
} as const satisfies FlagTable;

export function connectionOptions(
  url: URL,
  flags: Flags<typeof CONNECTION_FLAGS> & { silent?: true },
  identityFlags: { cert?: string; key?: string },
): ClientOptions {
  refuseTogether(flags, 'http1.1', 'http2', 'http2-prior-knowledge');
  if (flags.http2 && url.protocol === 'http:' && !flags.silent) {
    warn('Using HTTP/1.1: without TLS, HTTP/2 needs --http2-prior-knowledge');
  }
  const tls = {
    ...readIdentity(identityFlags),
    ...(flags.cacert !== undefined && { ca: readAuthorities(flags.cacert) }),
    ...(flags.insecure && { rejectUnauthorized: false }),
  };
  return {
    protocol: flags['http1.1'] ? 'http/1.1' : flags['http2-prior-knowledge'] ? 'h2' : 'auto',
    // Any options at all would have a cleartext request load the root certificates.
    tls: Object.keys(tls).length > 0 ? tls : undefined,
    connectTimeoutMs: timeoutMs('connect-timeout', flags['connect-timeout'] ?? '10'),
    socketPath: flags['unix-socket'],
  };
}
