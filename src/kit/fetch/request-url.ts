import { HttpError, quote } from '../../index.js';
import type { ServerRequest } from '../../index.js';
import { parseLocation } from '../headers/index.js';

/** A target that `URL` would leave as it is, told without backtracking. */
const PLAIN_CHARACTERS = /^\/[\w!$%&()*+,./:;=?@~-]*$/;
const MAYBE_DOT_SEGMENT = /\/(?:\.|%2e)/i;

/** Most requests name the host that the last one named, and are spared a `URL`. */
let last = { scheme: '', authority: '', origin: '' };

/** The absolute, normalised URL that a Request must have. */
export function urlOf(request: ServerRequest): string {
  const { scheme, authority, target } = request;
  if (scheme !== last.scheme || authority !== last.authority) {
    last = { scheme, authority, origin: originOf(scheme, authority) };
  }
  if (PLAIN_CHARACTERS.test(target) && !MAYBE_DOT_SEGMENT.test(target)) return last.origin + target;
  const query = target.indexOf('?');
  // A backslash would become a slash, and so a path that outer middleware has not seen.
  const path = request.path.replaceAll('\\', '%5C');
  return parseLocation(last.origin + path + (query === -1 ? '' : target.slice(query)), last.origin).href;
}

function originOf(scheme: string, authority: string): string {
  // HTTP/1.0 requests need not name a host.
  const text = `${scheme}://${authority || 'localhost'}`;
  try {
    if (scheme === 'http' || scheme === 'https') return new URL(text).origin;
  } catch {
    // Reported below.
  }
  throw new HttpError('MALFORMED_MESSAGE', `${quote(text)} is not a valid origin`, {
    origin: 'remote',
    status: 400,
  });
}
