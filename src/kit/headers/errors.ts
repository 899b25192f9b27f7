import { HttpError, quote } from '../../index.js';

/** The peer sent a value that cannot be read. */
export function badReceivedValue(field: string, value: string, problem: string): HttpError {
  const message = `Invalid ${field} ${quote(value)}: ${problem}`;
  return new HttpError('INVALID_HEADER', message, { origin: 'remote', status: 400 });
}

/** The application gave a value that cannot be written. */
export function cannotFormat(what: string, value: string, problem: string): HttpError {
  return new HttpError('INVALID_HEADER', `Cannot write the ${what} ${quote(value)}: ${problem}`);
}
