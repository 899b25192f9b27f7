import { HttpError } from '../../index.js';

/** The peer sent a value that cannot be read. */
export function badReceivedValue(field: string, value: string, problem: string): HttpError {
  const message = `Invalid ${field} ${excerpt(value)}: ${problem}`;
  return new HttpError('INVALID_HEADER', message, { origin: 'remote', status: 400 });
}

/** The application gave a value that cannot be written. */
export function cannotFormat(what: string, value: string, problem: string): HttpError {
  return new HttpError('INVALID_HEADER', `Cannot write the ${what} ${excerpt(value)}: ${problem}`);
}

/** Short, quoted and printable, so that it is safe in a log. */
function excerpt(text: string): string {
  const shown = JSON.stringify(text.slice(0, 48)).replace(
    /[^ -~]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return text.length > 48 ? `${shown}...` : shown;
}
