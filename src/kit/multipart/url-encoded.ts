import { quote } from '../../index.js';
import type { Body } from '../../index.js';
import { percentDecode } from '../headers/encoding.js';
import { splitOnce } from '../headers/syntax.js';
import { bodyTooLarge, checkLimits, invalidBody } from '../shared/body-fault.js';
import { ByteText, notValidIn } from '../shared/byte-text.js';

/** Limits on a URL-encoded form that is read. Passing one fails with `BODY_TOO_LARGE`. */
export interface ReadUrlEncodedOptions {
  /** Default 1,000. */
  maxFields?: number;
  /** One name and its value, as sent. Default 1 MiB. */
  maxFieldBytes?: number;
}

/**
 * Reads a URL-encoded form as `[name, value]` pairs, one at a time, whatever its Content-Type. To send one, give
 * `URLSearchParams` as the body.
 */
export async function* readUrlEncoded(
  body: Body,
  options: ReadUrlEncodedOptions = {},
): AsyncGenerator<[name: string, value: string], void, undefined> {
  const { maxFields = 1000, maxFieldBytes = 1024 * 1024 } = options;
  const text = new ByteText(body);
  let count = 0;

  function decode(encoded: string, name: string): string {
    if (/%(?![\da-f]{2})/i.test(encoded)) {
      throw invalidBody(body, `The field ${quote(name)} has a % that begins no escape; write it as %25`);
    }
    const decoded = text.decode(percentDecode(encoded.replaceAll('+', ' ')));
    if (decoded === undefined)
      throw invalidBody(body, `The field ${quote(name)} ${notValidIn(text.charset)}`);
    return decoded;
  }

  try {
    checkLimits({ maxFields, maxFieldBytes });
    for await (const field of splitFields(text, body, maxFieldBytes)) {
      if (field === '') continue;
      if (++count > maxFields)
        throw bodyTooLarge(body, `The form has more than ${maxFields} fields (maxFields)`);
      const [name, value = ''] = splitOnce(field, '=');
      if (name === '_charset_' && value !== '') text.assumeCharset(value);
      yield [decode(name, name), decode(value, name)];
    }
  } finally {
    body.cancel();
  }
}

async function* splitFields(text: ByteText, body: Body, maxBytes: number): AsyncGenerator<string, void> {
  let field = '';
  for await (const chunk of text) {
    for (const [index, piece] of chunk.split('&').entries()) {
      if (index > 0) {
        if (field !== '') yield withoutOuterBreaks(field);
        field = '';
      }
      field += piece;
      if (field.length > maxBytes) {
        throw bodyTooLarge(body, `A form field is larger than ${maxBytes} bytes (maxFieldBytes)`);
      }
    }
  }
  yield withoutOuterBreaks(field);
}

/** A line break in a value is escaped, so a raw one comes from the file or editor that held the form. */
function withoutOuterBreaks(field: string): string {
  return field.replace(/^[ \t\r\n]*[\r\n]|(?<![ \t\r\n])[ \t]*[\r\n][ \t\r\n]*$/g, '');
}
