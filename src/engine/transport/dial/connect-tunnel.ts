import type { Duplex } from 'node:stream';
import { formatAddress, type Address } from './address.js';
import { readHandshake } from './link.js';
import { proxyAuthorization, type ProxyServer } from './proxy-url.js';

/** For the whole reply, interim responses included. */
const MAX_REPLY_BYTES = 64 * 1024;

const LF = 0x0a;
const VERSION_PREFIX = 'HTTP/1.';
const STATUS_LINE = /^HTTP\/1\.\d +([1-9]\d\d)(?:\s|$)/;
const NOT_HTTP = 'its answer to CONNECT is not HTTP/1.x';

/** Asks an HTTP proxy to turn `socket` into a tunnel to `target` (RFC 9110 section 9.3.6). */
export function openConnectTunnel(
  socket: Duplex,
  proxy: ProxyServer,
  target: Address,
  signal: AbortSignal,
): Promise<void> {
  const authority = formatAddress(target);
  const authorization = proxyAuthorization(proxy);
  const credentials = authorization === undefined ? '' : `Proxy-Authorization: ${authorization}\r\n`;
  socket.write(`CONNECT ${authority} HTTP/1.1\r\nHost: ${authority}\r\n${credentials}\r\n`, 'latin1');
  return readHandshake(socket, signal, replyReader());
}

/**
 * Reads to the end of a 2xx head, whose fields mean nothing to a tunnel. Errors quote none of the proxy's text,
 * which might repeat the credentials.
 */
function replyReader(): (byte: number) => boolean {
  let receivedBytes = 0;
  let line = '';
  let status: number | undefined;

  return (byte) => {
    if (++receivedBytes > MAX_REPLY_BYTES)
      throw new Error(`its answer to CONNECT is over ${MAX_REPLY_BYTES} bytes`);
    if (byte !== LF) {
      line += String.fromCharCode(byte);
      const inPrefix = status === undefined && line.length <= VERSION_PREFIX.length;
      if (inPrefix && !VERSION_PREFIX.startsWith(line)) throw new Error(NOT_HTTP);
      return false;
    }
    if (status === undefined) {
      status = acceptStatus(line);
    } else if (line === '' || line === '\r') {
      if (status >= 200) return true;
      status = undefined;
    }
    line = '';
    return false;
  };
}

function acceptStatus(line: string): number {
  const match = STATUS_LINE.exec(line);
  if (match === null) throw new Error(NOT_HTTP);
  const status = Number(match[1]);
  if (status < 300 && status !== 101) return status;
  const advice = status === 407 ? '; check the user name and password in the proxy URL' : '';
  throw new Error(`it answered CONNECT with status ${status}${advice}`);
}
