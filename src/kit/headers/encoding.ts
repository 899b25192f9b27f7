import { isUtf8 } from 'node:buffer';

/** Text as a byte string: one character for each byte of its UTF-8. */
export function toUtf8Bytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** Undefined when the byte string is not UTF-8. */
export function fromUtf8Bytes(bytes: string): string | undefined {
  if (!/[\x80-\uffff]/.test(bytes)) return bytes;
  const buffer = Buffer.from(bytes, 'latin1');
  return isByteString(bytes) && isUtf8(buffer) ? buffer.toString() : undefined;
}

/** Escapes the UTF-8 of whatever `unsafe`, a global pattern, matches. */
export function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (match) => escapeBytes(Buffer.from(match)));
}

/** Gives a byte string. A `%` that begins no escape stays. */
export function percentDecode(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** Escapes the raw bytes of a received URL one by one, where `URL` would encode them a second time. */
export function escapeHighBytes(url: string): string {
  const encoding = isByteString(url) ? 'latin1' : 'utf8';
  return url.replace(/[\x80-\uffff]+/g, (match) => escapeBytes(Buffer.from(match, encoding)));
}

function isByteString(text: string): boolean {
  return !/[\u0100-\uffff]/.test(text);
}

function escapeBytes(bytes: Buffer): string {
  return bytes.toString('hex').toUpperCase().replace(/../g, '%$&');
}
