import { quote } from '../../index.js';
import type { Body, CollectOptions } from '../../index.js';
import { invalidBody } from '../shared/body-fault.js';
import { decodeWhole, mediaTypeOf, notValidIn, strictDecoder } from '../shared/byte-text.js';
import { collected } from './collect.js';
import { readMultipart, unexpectedType } from './reader.js';
import type { ReadMultipartOptions } from './reader.js';
import { readUrlEncoded } from './url-encoded.js';
import type { ReadUrlEncodedOptions } from './url-encoded.js';

/** Options of {@link readForm}. `limit` is for the whole body. */
export interface ReadFormOptions extends CollectOptions, ReadMultipartOptions, ReadUrlEncodedOptions {}

const URL_ENCODED = 'application/x-www-form-urlencoded';
const FORM_DATA = 'multipart/form-data';
const CHARSET_BY_MARK: Partial<Record<number, string>> = { 0xfffe: 'utf-16le', 0xfeff: 'utf-16be' };

/** Reads a URL-encoded or multipart form into memory, up to `limit`. For large files use `readMultipart`. */
export async function readForm(body: Body, options: ReadFormOptions = {}): Promise<FormData> {
  const media = mediaTypeOf(body);
  if (media?.type !== URL_ENCODED && media?.type !== FORM_DATA) {
    body.cancel();
    throw unexpectedType(body, `${URL_ENCODED} or ${FORM_DATA}`);
  }
  const whole = await collected(body, options);
  const entries =
    media.type === FORM_DATA
      ? multipartEntries(whole, media.params.charset, options)
      : readUrlEncoded(whole, { ...options, maxFieldBytes: options.maxFieldBytes ?? Infinity });
  const form = new FormData();
  for await (const [name, value] of entries) form.append(name, value);
  return form;
}

async function* multipartEntries(
  body: Body,
  formCharset: string | undefined,
  limits: ReadMultipartOptions,
): AsyncGenerator<[string, string | File], void> {
  for await (const { name = '', filename, contentType, body: content } of readMultipart(body, limits)) {
    const bytes = await content.bytes({ limit: Infinity });
    if (filename !== undefined) {
      yield [name, new File([bytes], filename, { type: contentType ?? 'text/plain' })];
      continue;
    }
    const charset = markedCharset(bytes) ?? mediaTypeOf(content)?.params.charset ?? formCharset;
    const text = decodeWhole(strictDecoder(body, charset), bytes)?.replace(/^\ufeff/, '');
    if (text === undefined) throw invalidBody(body, `The field ${quote(name)} ${notValidIn(charset)}`);
    // RFC 7578 §4.6.
    if (name === '_charset_' && text !== '') formCharset ??= text;
    yield [name, text];
  }
}

function markedCharset([first, second, third]: Uint8Array): string | undefined {
  return first === 0xef && second === 0xbb && third === 0xbf
    ? 'utf-8'
    : CHARSET_BY_MARK[(first << 8) | second];
}
