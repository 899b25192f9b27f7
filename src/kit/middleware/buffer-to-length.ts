import type { Body, Middleware, Reply, ServerRequest } from '../../index.js';
import { checkedCount } from '../shared/checks.js';
import { deriveBody } from './derive-body.js';
import { hasContent, openReply } from './open-reply.js';

/** Options of {@link bufferToLength}. */
export interface BufferToLengthOptions {
  /** The most to hold for one reply. A longer one is streamed after all. Default 1 MiB. */
  maxBytes?: number;
  /** Which requests need it. Default: all. */
  when?: (request: ServerRequest) => boolean;
}

/**
 * Holds a streamed reply until it ends, and sends it with Content-Length, for clients that cannot take chunked
 * encoding. Event streams are not held.
 */
export function bufferToLength(options: BufferToLengthOptions = {}): Middleware {
  const maxBytes = checkedCount('maxBytes', options.maxBytes ?? 1024 * 1024, 0, Infinity);
  return (next) => async (request) => {
    if (options.when?.(request) === false) return next(request);
    const reply = await next(request);
    if (!hasContent(reply)) return reply;
    const { headers, mediaType, length, body, untouched } = openReply(reply, request.method);
    if (length !== undefined || mediaType === 'text/event-stream') return untouched;
    void request.outcome.then(({ error }) => error && body.cancel(error));
    return { ...reply, headers, body: await buffered(body, maxBytes) };
  };
}

async function buffered(body: Body, maxBytes: number): Promise<Reply['body']> {
  const rest = body[Symbol.asyncIterator]();
  const held: Uint8Array[] = [];
  for (let heldBytes = 0; heldBytes <= maxBytes;) {
    const result = await rest.next();
    // HTTP/1.1 has no place for trailers after a body with a length.
    if (result.done && body.trailers !== undefined) break;
    if (result.done) return Buffer.concat(held, heldBytes);
    held.push(result.value);
    heldBytes += result.value.length;
  }
  return deriveBody(body, resume(held, rest));
}

async function* resume(held: Uint8Array[], rest: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  yield Buffer.concat(held.splice(0));
  yield* rest;
}
