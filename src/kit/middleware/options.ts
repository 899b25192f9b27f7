import { HttpError } from '../../index.js';

/** A count, size or delay, which may be `Infinity` unless `most` says otherwise. */
export function checkedAmount(name: string, value: number, most = Infinity): number {
  if (typeof value === 'number' && value >= 0 && value <= most && Math.floor(value) === value) return value;
  const message = `${name} must be a whole number from 0 to ${most}, not ${String(value)}`;
  throw new HttpError('INVALID_ARGUMENT', message);
}
