import { HttpError } from '../../index.js';
import type { HttpHeaders, Middleware } from '../../index.js';
import { negotiateEncoding, parseElements } from '../headers/index.js';
import { checkedCount } from '../shared/checks.js';
import { deriveBody } from './derive-body.js';
import { encode } from './encode.js';
import { hasContent, openReply } from './open-reply.js';

/** Options of {@link compress}. */
export interface CompressOptions {
  /** What to offer, best first. Default `['br', 'gzip']`. */
  encodings?: readonly ('br' | 'gzip')[];
  /** A body known to be shorter is sent as it is. Default 1,024. */
  minBytes?: number;
  /** Is given a type such as `text/html`. Default: text, JSON, XML, scripts and WebAssembly, but not event streams. */
  isCompressible?: (mediaType: string) => boolean;
  /** From 0 to 9. Default 6. */
  gzipLevel?: number;
  /** From 0 to 11. Default 4: higher ones are too slow for content made on request. */
  brotliQuality?: number;
}

const COMPRESSIBLE = /^text\/(?!event-stream$)|[/+-](?:(?:nd)?json(?:l|-seq)?|xml|javascript|wasm|yaml)$/;

/** These describe the bytes as they were before encoding. */
const OUTDATED_FIELDS = ['content-length', 'accept-ranges', 'content-digest', 'repr-digest', 'content-md5'];

/**
 * Compresses replies for clients that accept it. The source is read no faster than the client reads, and
 * whenever it pauses, all that it has produced is sent.
 */
export function compress(options: CompressOptions = {}): Middleware {
  const { encodings = ['br', 'gzip'], isCompressible = (type: string) => COMPRESSIBLE.test(type) } = options;
  if (!encodings.every((name) => name === 'br' || name === 'gzip')) {
    throw new HttpError(
      'INVALID_ARGUMENT',
      `encodings may hold 'br' and 'gzip', not ${encodings.join(', ')}`,
    );
  }
  const minBytes = checkedCount('minBytes', options.minBytes ?? 1024, 0, Infinity);
  const levels = {
    gzip: checkedCount('gzipLevel', options.gzipLevel ?? 6, 0, 9),
    br: checkedCount('brotliQuality', options.brotliQuality ?? 4, 0, 11),
  };
  return (next) => async (request) => {
    const reply = await next(request);
    if (!hasContent(reply) || reply.status === 206) return reply;
    const { headers, mediaType, length, body, untouched } = openReply(reply, request.method);
    if ((length ?? Infinity) < minBytes || !isCompressible(mediaType) || isFinal(headers)) return untouched;
    if (!lists(headers, 'vary', 'accept-encoding')) headers.append('vary', 'accept-encoding');
    const coding = negotiateEncoding(request.headers.get('accept-encoding'), encodings) ?? 'identity';
    if (coding === 'identity') return untouched;
    describeAsEncoded(headers, coding);
    return { ...reply, headers, body: deriveBody(body, encode(body, coding, levels[coding], length)) };
  };
}

function isFinal(headers: HttpHeaders): boolean {
  return headers.has('content-encoding') || lists(headers, 'cache-control', 'no-transform');
}

function lists(headers: HttpHeaders, field: string, member: string): boolean {
  return parseElements(headers.get(field)).some(({ name }) => name.toLowerCase() === member);
}

function describeAsEncoded(headers: HttpHeaders, coding: string): void {
  headers.set('content-encoding', coding);
  for (const name of OUTDATED_FIELDS) headers.delete(name);
  // A strong tag promises identical bytes (RFC 9110 §8.8.1).
  const tag = headers.get('etag');
  if (tag?.startsWith('"')) headers.set('etag', `W/${tag}`);
}
