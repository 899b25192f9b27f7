import { HttpError } from '../../index.js';
import type { Body } from '../../index.js';

/** The longest delay that a timer takes; a longer one would fire at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

export function invalidArgument(message: string): HttpError {
  return new HttpError('INVALID_ARGUMENT', message);
}

/** `Infinity` passes only where it is given as `most`. */
export function checkedCount(
  name: string,
  value: number,
  least: number,
  most = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value === 'number' && Math.floor(value) === value && value >= least && value <= most)
    return value;
  const range = most < Number.MAX_SAFE_INTEGER ? `from ${least} to ${most}` : `of at least ${least}`;
  throw invalidArgument(`${name} must be a whole number ${range}, not ${String(value)}`);
}

export function checkedText(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  throw invalidArgument(`${name} must be a string, not ${value === null ? 'null' : typeof value}`);
}

/** Cancels a response that cannot be used, and returns the error that says why. */
export function hangUp(body: Body, code: string, message: string, status = 502): HttpError {
  body.cancel();
  return new HttpError(code, message, { origin: 'remote', status, processed: 'yes' });
}
