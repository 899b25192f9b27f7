import { fromUtf8Bytes, percentDecode, percentEncode } from './encoding.js';
import { cannotFormat } from './errors.js';
import type { Scanner } from './scanner.js';
import { isToken, requireToken, tokenOrQuoted } from './syntax.js';

/** Parameters by lower-case name. One without a value is `''`; of a repeated one, the first counts. */
export type HeaderParams = Record<string, string>;

const EXTENDED_VALUE = /^(utf-8|iso-8859-1)'[^']*'(.*)$/i;
const NOT_ATTR_CHAR = /[^\w!#$&+.^`|~-]+/g;

/** Reads `; name=value` for as long as there is one, skipping those that are malformed. */
export function readParams(scanner: Scanner, stops: string): Map<string, string> {
  const params = new Map<string, string>();
  while (scanner.take(';')) {
    const pair = scanner.pair(stops);
    if (!pair || !isToken(pair.name)) continue;
    const name = pair.name.toLowerCase();
    if (!params.has(name)) params.set(name, pair.value ?? '');
  }
  return params;
}

export function formatParam(name: string, value: string): string {
  requireToken('parameter name', name);
  return value === '' ? `; ${name}` : `; ${name}=${tokenOrQuoted(`${name} parameter`, value)}`;
}

/** Turns bytes into text: a readable `name*` replaces `name` (RFC 8187 §4.2), and raw UTF-8 is recognised. */
export function decodeTextParams(params: Map<string, string>): HeaderParams {
  const decoded = new Map<string, string>();
  for (const [name, value] of params) {
    if (name.endsWith('*')) {
      const text = decodeExtendedValue(value);
      if (text !== undefined) decoded.set(name.slice(0, -1), text);
    } else if (!decoded.has(name)) {
      decoded.set(name, fromUtf8Bytes(value) ?? value);
    }
  }
  return Object.fromEntries(decoded);
}

/** Writes any text in ASCII. */
export function formatTextParam(name: string, text: string): string {
  if (name.endsWith('*')) throw cannotFormat('parameter name', name, 'leave out the * and give plain text');
  return /^[ -~]*$/.test(text) ? formatParam(name, text) : formatExtendedParam(name, text);
}

/** RFC 8187 §3.2. */
export function formatExtendedParam(name: string, text: string): string {
  return `; ${requireToken('parameter name', name)}*=UTF-8''${percentEncode(text, NOT_ATTR_CHAR)}`;
}

function decodeExtendedValue(value: string): string | undefined {
  const match = EXTENDED_VALUE.exec(value);
  if (!match || /%(?![\da-f]{2})/i.test(match[2])) return undefined;
  const bytes = percentDecode(match[2]);
  return match[1].toLowerCase() === 'utf-8' ? fromUtf8Bytes(bytes) : bytes;
}
