import { findControlByte } from '../../message/syntax.js';

const NAME = /^:?[!#$%&'*+.^_`|~0-9a-z-]+$/;

const NUL = 0x00;
const TAB = 0x09;
const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;

/** A lower-case token, after the colon of a pseudo-header (RFC 9113 8.2.1). */
export function isValidName(name: string): boolean {
  return NAME.test(name);
}

/** No NUL, CR or LF, and no space or tab at either end (RFC 9113 8.2.1). */
export function isValidValue(bytes: Uint8Array, start: number, end: number): boolean {
  if (start === end) return true;
  for (let at = findControlByte(bytes, start, end); at < end; at = findControlByte(bytes, at + 1, end)) {
    if (bytes[at] === NUL || bytes[at] === LF || bytes[at] === CR) return false;
  }
  const first = bytes[start];
  const last = bytes[end - 1];
  return first !== SPACE && first !== TAB && last !== SPACE && last !== TAB;
}
