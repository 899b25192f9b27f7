import type { Transform } from 'node:stream';
import { crc32, createBrotliDecompress, createInflate, createInflateRaw } from 'node:zlib';
import type { Zlib } from 'node:zlib';
import { HttpError } from '../../index.js';
import { ByteReader } from './byte-reader.js';

type Chunks = AsyncGenerator<Uint8Array>;

const DECODERS = {
  gzip: gunzip,
  'x-gzip': gunzip,
  deflate: inflate,
  br: (input: ByteReader) => run(createBrotliDecompress(DECODER_OPTIONS), input),
};

export type Coding = keyof typeof DECODERS;

/** Each chunk is a trip to the thread pool, so they are larger than the default. */
const DECODER_OPTIONS = { chunkSize: 64 * 1024 };
/** Bytes after the compressed data are read this far, which keeps the connection and shows a cut. */
const MAX_IGNORED_BYTES = 64 * 1024;
/** RFC 1952 §2.3.1. */
const GZIP_FLAG = { headerCrc: 2, extra: 4, name: 8, comment: 16 };

export function isCoding(name: string): name is Coding {
  return Object.hasOwn(DECODERS, name);
}

/** Decodes as the result is read. As in browsers, an empty body is empty and bytes after the end are ignored. */
export async function* decode(source: AsyncIterable<Uint8Array>, coding: Coding): Chunks {
  const input = new ByteReader(source);
  try {
    if ((await input.peek(1)).length > 0) yield* DECODERS[coding](input);
    await input.drain(MAX_IGNORED_BYTES);
  } catch (cause) {
    if (cause instanceof HttpError) throw cause;
    const message = `The body is not valid ${coding}: ${(cause as Error).message}`;
    throw new HttpError('INVALID_BODY', message, { origin: 'remote', processed: 'yes', cause });
  } finally {
    await input.close();
  }
}

/** Some servers leave out the zlib wrapper (RFC 9110 §8.4.1.2), whose two bytes have a check (RFC 1950 §2.2). */
async function* inflate(input: ByteReader): Chunks {
  const [method, flags] = await input.peek(2);
  const isWrapped = (method & 0x8f) === 8 && (method * 256 + flags) % 31 === 0;
  yield* run((isWrapped ? createInflate : createInflateRaw)(DECODER_OPTIONS), input);
}

/** The framing is read here because zlib's own reader fails on bytes after the last member, and loses output. */
async function* gunzip(input: ByteReader): Chunks {
  if (!(await isAtGzipMember(input))) throw new Error('incorrect header check');
  do {
    await skipGzipHeader(input);
    let checksum = 0;
    let size = 0;
    for await (const chunk of run(createInflateRaw(DECODER_OPTIONS), input)) {
      checksum = crc32(chunk, checksum);
      size = (size + chunk.length) >>> 0;
      yield chunk;
    }
    const footer = await input.take(8);
    if (footer.readUInt32LE(0) !== checksum || footer.readUInt32LE(4) !== size) {
      throw new Error('incorrect data check');
    }
  } while (await isAtGzipMember(input));
}

async function isAtGzipMember(input: ByteReader): Promise<boolean> {
  const [first, second, method] = await input.peek(3);
  return first === 0x1f && second === 0x8b && method === 8;
}

async function skipGzipHeader(input: ByteReader): Promise<void> {
  const flags = (await input.take(10))[3];
  if (flags & GZIP_FLAG.extra) await input.take(2 + Buffer.from(await input.peek(2)).readUInt16LE());
  if (flags & GZIP_FLAG.name) await input.skipPast(0);
  if (flags & GZIP_FLAG.comment) await input.skipPast(0);
  if (flags & GZIP_FLAG.headerCrc) await input.take(2);
}

/** Runs one compressed stream through a decoder, and leaves what follows it in `input`. */
async function* run(decoder: Transform & Zlib, input: ByteReader): Chunks {
  let fedBytes = 0;
  let lastFed: Uint8Array = new Uint8Array();
  async function feed(): Promise<void> {
    // A decoder that has found its end stops taking bytes, and ends its output.
    while (decoder.bytesWritten === fedBytes && !decoder.destroyed) {
      const chunk = await input.next();
      if (chunk === undefined) return void decoder.end();
      lastFed = chunk;
      fedBytes += chunk.length;
      await new Promise((resolve) => decoder.write(chunk, resolve));
    }
  }
  feed().catch((error: Error) => decoder.destroy(error));
  yield* decoder;
  input.putBack(lastFed.subarray(lastFed.length - (fedBytes - decoder.bytesWritten)));
}
