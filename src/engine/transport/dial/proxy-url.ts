import { unescape } from 'node:querystring';
import { invalidArgument } from '../../message/http-error.js';
import type { Address } from './address.js';

const DEFAULT_PORTS = { 'http:': 80, 'https:': 443, 'socks5:': 1080, 'socks5h:': 1080 };

/** SOCKS5 gives the length of each in one byte (RFC 1929 section 2). */
const MAX_SOCKS_CREDENTIAL_BYTES = 255;

/** A parsed proxy URL. */
export interface ProxyServer extends Address {
  scheme: keyof typeof DEFAULT_PORTS;
  credentials: { username: string; password: string } | undefined;
}

/** Errors name `source`, the option or variable, and never quote the URL, which may hold a password. */
export function parseProxyUrl(input: string | URL, source: string): ProxyServer {
  const text = String(input);
  const absolute = text.includes('://') ? text : `http://${text}`;
  const url = URL.parse(absolute) ?? undefined;
  // A path, query or fragment is usually the tail of a password, whose head would be taken for the host.
  if (
    url === undefined ||
    url.hostname === '' ||
    url.pathname.length > 1 ||
    url.search !== '' ||
    url.hash !== ''
  ) {
    throw invalidArgument(
      `${source} must look like scheme://user:password@host:port, with credentials percent-encoded`,
    );
  }
  if (!Object.hasOwn(DEFAULT_PORTS, url.protocol)) {
    throw invalidArgument(`${source} must use the scheme http, https, socks5 or socks5h`);
  }
  const scheme = url.protocol as ProxyServer['scheme'];
  const username = unescape(url.username);
  const password = unescape(url.password);
  const longestBytes = Math.max(Buffer.byteLength(username), Buffer.byteLength(password));
  if (scheme.startsWith('socks') && longestBytes > MAX_SOCKS_CREDENTIAL_BYTES) {
    throw invalidArgument(
      `${source} has a user name or password over the ${MAX_SOCKS_CREDENTIAL_BYTES} bytes of SOCKS5`,
    );
  }
  return {
    scheme,
    host: url.hostname.replace(/^\[|\]$/g, ''),
    port: url.port === '' ? DEFAULT_PORTS[scheme] : Number(url.port),
    credentials: longestBytes === 0 ? undefined : { username, password },
  };
}

/** The value of Proxy-Authorization (RFC 7617). */
export function proxyAuthorization({ credentials }: ProxyServer): string | undefined {
  return (
    credentials &&
    `Basic ${Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64')}`
  );
}
