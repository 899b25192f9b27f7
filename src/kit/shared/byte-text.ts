import { TextDecoder } from 'node:util';
import { quote } from '../../index.js';
import type { Body } from '../../index.js';
import { parseMediaType } from '../headers/index.js';
import type { MediaType } from '../headers/index.js';
import { invalidBody } from './body-fault.js';

type Converter = (bytes: Uint8Array, isLast?: boolean) => string;

const NO_BYTES = new Uint8Array(0);
const NOT_ASCII = /[\x80-\xff]/;
const MARK = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/;
/** Too short to tell: the start of a byte-order mark, or of a character in UTF-16 or UTF-32. */
const UNDECIDED = /^(?:[^]?|\xef\xbb|(?:\xff\xfe|[^]\0)[^]?)$/;

/** The body's media type; undefined when it has none or a malformed one. */
export function mediaTypeOf(body: Body): MediaType | undefined {
  try {
    return parseMediaType(body.contentType);
  } catch {
    return undefined;
  }
}

export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * A text body as byte strings, in which ASCII delimiters can be found before anything is decoded. That lets
 * limits count bytes, and errors name their record. UTF-16 becomes UTF-8, and a byte-order mark is dropped.
 * For formats that begin with an ASCII character.
 */
export class ByteText implements AsyncIterable<string> {
  /** What the byte strings are encoded in. Undefined when nothing says, which means UTF-8. */
  charset: string | undefined;
  private decoder: TextDecoder | undefined = undefined;

  constructor(private readonly body: Body) {
    this.charset = mediaTypeOf(body)?.params.charset;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<string, void> {
    let start = '';
    let convert: Converter | undefined;
    for await (const chunk of this.body) {
      if (convert !== undefined) {
        yield convert(chunk);
        continue;
      }
      start += bufferOf(chunk).toString('latin1');
      if (UNDECIDED.test(start)) continue;
      convert = this.converterFor(start);
      yield convert(withoutMark(start));
    }
    yield convert === undefined
      ? this.converterFor(start)(withoutMark(start), true)
      : convert(NO_BYTES, true);
  }

  /** For content that names its own charset. What the body is marked or declared as wins. */
  assumeCharset(charset: string): void {
    this.charset ??= charset;
    this.decoder = undefined;
  }

  /** Undefined when the bytes are not valid in the charset. */
  decode(bytes: string): string | undefined {
    // ISO-2022-JP spells other characters in ASCII, after an escape.
    if (!NOT_ASCII.test(bytes) && !bytes.includes('\x1b')) return bytes;
    const decoder = (this.decoder ??= strictDecoder(this.body, this.charset));
    const text = decodeWhole(decoder, Buffer.from(bytes, 'latin1'));
    if (text === undefined) this.decoder = undefined;
    return text;
  }

  private converterFor(start: string): Converter {
    const wide = utf16Of(start);
    if (wide !== undefined || MARK.test(start)) this.charset = 'utf-8';
    if (wide === undefined) return (bytes) => bufferOf(bytes).toString('latin1');
    if (start.startsWith('\xff\xfe\0\0') || start.startsWith('\0\0') || start.startsWith('\0\0\0', 1)) {
      throw invalidBody(this.body, 'The body is in UTF-32, which is not supported; send UTF-8', 415);
    }
    const decoder = strictDecoder(this.body, wide);
    return (bytes, isLast) => {
      try {
        return Buffer.from(decoder.decode(bytes, { stream: !isLast })).toString('latin1');
      } catch {
        throw invalidBody(this.body, `The body is not valid ${wide.toUpperCase()}`);
      }
    };
  }
}

function withoutMark(start: string): Buffer {
  return Buffer.from(start.replace(MARK, ''), 'latin1');
}

/** By the byte-order mark, or by the zero byte beside the first character. */
function utf16Of(start: string): string | undefined {
  if (start.startsWith('\xfe\xff') || start[0] === '\0') return 'utf-16be';
  return start.startsWith('\xff\xfe') || start[1] === '\0' ? 'utf-16le' : undefined;
}

export function strictDecoder(body: Body, charset = 'utf-8'): TextDecoder {
  try {
    return new TextDecoder(charset, { fatal: true, ignoreBOM: true });
  } catch {
    throw invalidBody(body, `The body's charset ${quote(charset)} is not supported`, 415);
  }
}

export function decodeWhole(decoder: TextDecoder, bytes: Uint8Array): string | undefined {
  try {
    // Without `stream`, some Node releases read windows-1252 as ISO-8859-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** Ends a sentence about bytes that could not be decoded. */
export function notValidIn(charset: string | undefined): string {
  return charset === undefined
    ? 'is not valid UTF-8; name its charset in Content-Type'
    : `is not valid in the charset ${quote(charset)}`;
}
