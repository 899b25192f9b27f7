import { type HttpError, remoteError } from '../../message/http-error.js';

/** A block that cannot be decoded. The two tables are then out of step, so the connection ends (RFC 9113 4.3). */
export function compressionError(cause: string): HttpError {
  return remoteError('PROTOCOL_ERROR', `The peer sent an invalid HPACK block: ${cause}`);
}
