import { HttpError } from '../message/http-error.js';

/** The error for the exchanges of a connection that has closed, given what the transport reported. */
export function closedError(cause: Error | undefined): HttpError {
  if (cause instanceof HttpError) return cause;
  const detail = cause === undefined ? '' : ` (${cause.message})`;
  const message = `The connection closed before the exchange was complete${detail}`;
  return new HttpError('CONNECTION_CLOSED', message, { origin: 'remote', cause });
}

export function notReadingError(timeoutMs: number): HttpError {
  const message = `No progress for ${timeoutMs} ms while waiting for the socket: the peer is not reading (progressTimeoutMs)`;
  return new HttpError('PROGRESS_TIMEOUT', message, { origin: 'remote' });
}

export function slowHeadError(timeoutMs: number): HttpError {
  const message = `A message head was still incomplete after ${timeoutMs} ms of waiting for the peer (headTimeoutMs)`;
  return new HttpError('HEAD_TIMEOUT', message, { origin: 'remote', status: 408 });
}
