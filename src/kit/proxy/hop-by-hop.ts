import type { HttpHeaders } from '../../index.js';

/** RFC 9110 7.6.1 and 11.7. The engine drops Transfer-Encoding and Proxy-Connection from whatever it sends. */
const HOP_BY_HOP = ['keep-alive', 'te', 'upgrade', 'proxy-authenticate', 'proxy-authorization'];

/** The members of a comma-separated list, in lower case. */
export function listMembers(value: string | undefined): string[] {
  if (value === undefined) return [];
  return value
    .toLowerCase()
    .split(',')
    .map((member) => member.trim())
    .filter((member) => member !== '');
}

/**
 * Removes the fields that describe the connection a message came on, and those that Connection names. For trailers,
 * `connection` is the value from their head.
 */
export function removeHopByHop(headers: HttpHeaders, connection = headers.get('connection')): void {
  if (connection !== undefined) {
    headers.delete('connection');
    if (connection !== 'keep-alive') for (const name of listMembers(connection)) headers.delete(name);
  }
  for (const name of HOP_BY_HOP) headers.delete(name);
}

/** The protocols to offer onward. A switch to HTTP itself would carry later requests past the proxy unseen. */
export function relayedUpgrades(offered: string): string[] {
  return offered
    .split(',')
    .map((protocol) => protocol.trim())
    .filter((protocol) => protocol !== '' && !/^(?:h2c?|http|tls)(?:\/|$)/i.test(protocol));
}
