import { cannotFormat } from './errors.js';

const TOKEN = /^[!#$%&'*+.^_`|~\w-]+$/;
const FIELD_TEXT = /^[\t -~\x80-\xff]*$/;

/** RFC 9110 §5.6.2. */
export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

export function requireToken(what: string, text: string): string {
  if (isToken(text)) return text;
  throw cannotFormat(what, text, "use one or more letters, digits or !#$%&'*+-.^_`|~");
}

/** Refuses what no field value may hold (RFC 9110 §5.5). */
export function requireFieldText(what: string, text: string): string {
  if (FIELD_TEXT.test(text)) return text;
  throw cannotFormat(what, text, 'it holds a control character or one above U+00FF');
}

/** RFC 9110 §5.6.4. */
export function quotedString(what: string, text: string): string {
  return `"${requireFieldText(what, text).replace(/["\\]/g, '\\$&')}"`;
}

export function tokenOrQuoted(what: string, text: string): string {
  return isToken(text) ? text : quotedString(what, text);
}

export function isSpace(character: string): boolean {
  return character === ' ' || character === '\t';
}

/** `String#trim` also strips 0xA0, which is the last byte of "à" in UTF-8. */
export function trimSpace(text: string): string {
  let start = 0;
  let end = text.length;
  while (start < end && isSpace(text[start])) start++;
  while (end > start && isSpace(text[end - 1])) end--;
  return text.slice(start, end);
}

/** Splits at the first separator; the second part is undefined when there is none. */
export function splitOnce(text: string, separator: string): [string, string | undefined] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, undefined] : [text.slice(0, index), text.slice(index + separator.length)];
}

export function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}
