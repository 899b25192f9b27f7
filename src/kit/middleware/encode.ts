import { constants, createBrotliCompress, createGzip } from 'node:zlib';
import type { BrotliCompress, Gzip } from 'node:zlib';

/** A quarter of a megabyte. Brotli's default of 4 MiB would be held by every reply in progress. */
const BROTLI_WINDOW_BITS = 18;

/** Compresses as the result is read. The encoder is made on the first read, so an unread body costs nothing. */
export async function* encode(
  source: AsyncIterable<Uint8Array>,
  coding: 'br' | 'gzip',
  level: number,
  length: number | undefined,
): AsyncGenerator<Uint8Array> {
  const encoder = coding === 'gzip' ? createGzip({ level }) : createBrotli(level, length);
  const flushKind = coding === 'gzip' ? constants.Z_SYNC_FLUSH : constants.BROTLI_OPERATION_FLUSH;
  feed(source, encoder, flushKind).catch((error: Error) => encoder.destroy(error));
  yield* encoder;
}

function createBrotli(quality: number, length = 0): BrotliCompress {
  return createBrotliCompress({
    params: {
      [constants.BROTLI_PARAM_QUALITY]: quality,
      [constants.BROTLI_PARAM_LGWIN]: BROTLI_WINDOW_BITS,
      [constants.BROTLI_PARAM_SIZE_HINT]: Math.min(length, 2 ** 30),
    },
  });
}

/** Flushing costs compression, so it is done only when the encoder has caught up with the source. */
async function feed(
  source: AsyncIterable<Uint8Array>,
  encoder: Gzip | BrotliCompress,
  flushKind: number,
): Promise<void> {
  const chunks = source[Symbol.asyncIterator]();
  let result = await chunks.next();
  while (!result.done) {
    const chunk = result.value;
    const upcoming = chunks.next();
    let isSourceReady = false;
    const noteReady = (): void => void (isSourceReady = true);
    upcoming.then(noteReady, noteReady);
    await new Promise((resolve) => encoder.write(chunk, resolve));
    if (encoder.destroyed) return;
    if (!isSourceReady) encoder.flush(flushKind);
    result = await upcoming;
  }
  encoder.end();
}
