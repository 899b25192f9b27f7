import { isAscii, isUtf8 } from 'node:buffer';
import { MIMEType } from 'node:util';
import { describe, quote } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';

/** Makes the error for a body that cannot be read, given the status that a server would answer it with. */
export type InvalidBody = (message: string, requestStatus: number) => HttpError;

const MAX_CONTENT_TYPE_LENGTH = 1024;

function declaredCharset(contentType: string | undefined): string | undefined {
  if (contentType === undefined || !contentType.includes(';')) return undefined;
  // The usual case, spared the parser.
  if (/^[^;]*; ?charset=utf-8$/i.test(contentType)) return 'utf-8';
  // MIMEType takes time quadratic in a run of spaces.
  if (contentType.length > MAX_CONTENT_TYPE_LENGTH) return undefined;
  try {
    return new MIMEType(contentType).params.get('charset')?.toLowerCase();
  } catch {
    return undefined;
  }
}

function markedCharset(bytes: Buffer): string | undefined {
  if (bytes.length < 2) return undefined;
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  return bytes[0] === 0xfe && bytes[1] === 0xff ? 'utf-16be' : undefined;
}

function decode(bytes: Buffer, charset: string, invalid: InvalidBody): string {
  if (charset === 'utf-8') {
    const text = bytes.toString();
    return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
  }
  try {
    const decoder = new TextDecoder(charset);
    // Without `stream`, some Node releases read windows-1252 as ISO-8859-1 and lose the euro sign and quotes.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    if (isAscii(bytes)) return bytes.toString();
    throw invalid(`The body's charset ${quote(charset)} is not supported`, 415);
  }
}

function isValidIn(charset: string, bytes: Buffer): boolean {
  try {
    new TextDecoder(charset, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}

/** As browsers do it: a byte-order mark wins over the declared charset, the default is UTF-8, bad bytes are U+FFFD. */
export function decodeText(bytes: Buffer, contentType: string | undefined, invalid: InvalidBody): string {
  return decode(bytes, markedCharset(bytes) ?? declaredCharset(contentType) ?? 'utf-8', invalid);
}

export function decodeJson(bytes: Buffer, contentType: string | undefined, invalid: InvalidBody): unknown {
  // JSON begins with an ASCII character, so a zero byte beside it gives UTF-16 away.
  const evident = bytes[0] === 0 ? 'utf-16be' : bytes[1] === 0 ? 'utf-16le' : undefined;
  const charset = markedCharset(bytes) ?? evident ?? declaredCharset(contentType) ?? 'utf-8';
  const text = decode(bytes, charset, invalid);
  if (charset === 'utf-8' ? !isUtf8(bytes) : text.includes('\ufffd') && !isValidIn(charset, bytes)) {
    throw invalid(`The body is not valid ${charset.toUpperCase()}; name its charset in Content-Type`, 400);
  }
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalid(`The body is not valid JSON: ${quote(describe(error).replaceAll('"', "'"), 200)}`, 400);
  }
}
