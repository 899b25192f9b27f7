import { HttpError } from 'sluice-http';

export function jsonReply(value) {
  return { headers: { 'content-type': 'application/json' }, body: JSON.stringify(value) };
}

/** An error that the server answers with this status and message. */
export function refusal(status, message) {
  return new HttpError('INVALID_ARGUMENT', message, { status, origin: 'remote' });
}
