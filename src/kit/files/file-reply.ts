import type { BigIntStats } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { HttpHeaders, reasonPhrase } from '../../index.js';
import type { HeadersInput, Reply, RequestHead } from '../../index.js';
import {
  checkPreconditions,
  formatContentRange,
  formatEntityTag,
  formatHttpDate,
  matchesIfRange,
  parseRange,
} from '../headers/index.js';
import type { ByteRange, Validators } from '../headers/index.js';
import { multipartBody } from '../multipart/writer.js';
import { mediaTypeOfFile } from './file-body.js';
import { fileChanged, fileFailed, unlessAbsent } from './file-errors.js';
import { FileProducer, openToRead } from './file-producer.js';
import type { FileVersion } from './file-producer.js';

/** Options of {@link fileReply}. */
export interface FileReplyOptions {
  /** Such as Cache-Control or Content-Disposition. A Content-Type or ETag here replaces the file's own. */
  headers?: HeadersInput;
}

type FileRequest = Pick<RequestHead, 'method' | 'headers'>;

/** A file up to this size is read at once, so that it goes out together with its head. */
const MAX_WHOLE_BYTES = 32 * 1024;
const MAX_RANGES = 16;

/**
 * Answers a request with one file, honouring conditions and ranges; 404 if there is no such file. The path is
 * trusted: for one that comes from the request, use `serveFiles`.
 */
export async function fileReply(
  request: FileRequest,
  path: string | URL,
  options: FileReplyOptions = {},
): Promise<Reply> {
  return (await replyIfFile(request, path, mediaTypeOfFile(path), options.headers)) ?? statusReply(404);
}

export function statusReply(status: number, headers?: HeadersInput): Reply {
  return { status, headers, body: `${reasonPhrase(status)}\n` };
}

export async function replyIfFile(
  request: FileRequest,
  path: string | URL,
  contentType: string,
  given: HeadersInput | undefined,
): Promise<Reply | undefined> {
  let handle: FileHandle | undefined;
  try {
    handle = await unlessAbsent(openToRead(path));
    const stats = await handle?.stat({ bigint: true });
    if (handle === undefined || !stats?.isFile()) return undefined;
    return await replyWithFile(request, handle, { path, stats }, contentType, new HttpHeaders(given));
  } catch (error) {
    throw fileFailed('read', path, error);
  } finally {
    handle?.close().catch(() => {});
  }
}

async function replyWithFile(
  request: FileRequest,
  handle: FileHandle,
  file: FileVersion,
  ownType: string,
  headers: HttpHeaders,
): Promise<Reply> {
  const contentType = headers.get('content-type') ?? ownType;
  const validators = validatorsOf(file.stats, headers.get('etag'));
  headers.delete('content-type');
  headers.set('etag', validators.etag);
  const status = checkPreconditions(request, validators);
  if (status !== undefined) return status === 304 ? { status, headers } : statusReply(status);

  headers.set('last-modified', formatHttpDate(validators.lastModified));
  headers.set('accept-ranges', 'bytes').set('x-content-type-options', 'nosniff');
  const size = Number(file.stats.size);
  const ranges = requestedRanges(request, size, validators);
  if (ranges?.length === 0) return statusReply(416, { 'content-range': formatContentRange({ size }) });
  const stretch = ({ start, end }: ByteRange): FileProducer =>
    new FileProducer(file, start, end - start + 1, contentType);

  if (ranges !== undefined && ranges.length > 1) {
    const parts = ranges.map((range) => ({
      headers: { 'content-range': formatContentRange({ range, size }) },
      body: stretch(range),
    }));
    return { status: 206, headers, body: multipartBody(parts, { subtype: 'byteranges' }) };
  }
  headers.set('content-type', contentType);
  if (ranges !== undefined) {
    headers.set('content-range', formatContentRange({ range: ranges[0], size }));
    return { status: 206, headers, body: stretch(ranges[0]) };
  }
  if (request.method === 'HEAD') return { status: 200, headers: headers.set('content-length', size) };
  if (size > MAX_WHOLE_BYTES) return { status: 200, headers, body: stretch({ start: 0, end: size - 1 }) };
  // One byte over shows a file that has grown.
  const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(size + 1), 0, size + 1, 0);
  if (bytesRead !== size) throw fileChanged(file.path);
  return { status: 200, headers, body: buffer.subarray(0, size) };
}

function validatorsOf(
  { size, mtimeNs, mtimeMs }: BigIntStats,
  etag: string | undefined,
): Required<Validators> {
  return {
    etag: etag ?? formatEntityTag({ tag: `${size.toString(36)}-${mtimeNs.toString(36)}` }),
    // Never later than the reply itself (RFC 9110 §8.8.2.1).
    lastModified: new Date(Math.min(Number(mtimeMs), Date.now())),
  };
}

/** Range is defined for GET alone (RFC 9110 §14.2). */
function requestedRanges(
  { method, headers }: FileRequest,
  size: number,
  current: Validators,
): ByteRange[] | undefined {
  if (method !== 'GET' || !matchesIfRange(headers.get('if-range'), current)) return undefined;
  return parseRange(headers.get('range'), size, { maxRanges: MAX_RANGES });
}
