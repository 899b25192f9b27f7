import { isUtf8 } from 'node:buffer';

/** Text as a header value, which has one character for each byte of its UTF-8. */
export function toHeaderText(text: string): string {
  return Buffer.from(text).toString('latin1');
}

export function fromHeaderText(value: string | undefined): string | undefined {
  return value === undefined ? undefined : decodeUndeclared(Buffer.from(value, 'latin1'));
}

/** For text that names no charset: UTF-8 if it can be, else Latin-1, which older servers send. */
export function decodeUndeclared(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}
