import { createHash } from 'node:crypto';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { HttpError, HttpHeaders, request } from '../../index.js';
import type { Client, ClientResponse, RequestOptions } from '../../index.js';
import { formatRange, parseContentRange, parseEntityTag, parseHttpDate } from '../headers/index.js';
import type { ContentRange } from '../headers/index.js';
import { lock } from './download-lock.js';
import { fileFailed } from './file-errors.js';
import { PartialFile } from './partial-file.js';
import type { ResumeState } from './partial-file.js';
import { writeBehind } from './write-behind.js';

/** Options of {@link download}. `onDownloadProgress` counts the bytes in the file, earlier calls' included. */
export interface DownloadOptions extends Omit<RequestOptions, 'method' | 'body' | 'trailers'> {
  /** Default: the shared client, which follows no redirects. */
  client?: Pick<Client, 'request'>;
  /** Whether to go on from what an earlier call left, and to leave what a later one can use. Default true. */
  resume?: boolean;
}

/** A finished download. */
export interface DownloadResult {
  /** Of the whole file, in bytes. */
  readonly size: number;
  /** How many of them an earlier call had fetched. */
  readonly resumedFrom: number;
  /** Of the last response. */
  readonly headers: HttpHeaders;
}

/**
 * Saves a URL as a file, in constant memory. The bytes go to `PATH.part`, which replaces `path` only when it is
 * whole. After a failure, the same call fetches just the rest, provided that the content has not changed.
 */
export async function download(
  url: string | URL,
  path: string | URL,
  options: DownloadOptions = {},
): Promise<DownloadResult> {
  const target = typeof path === 'string' ? resolve(path) : fileURLToPath(path);
  const onDisk = <T>(work: Promise<T>): Promise<T> =>
    work.catch((error) => Promise.reject(fileFailed('write', target, error)));
  const unlock = await onDisk(lock(`${target}.part.lock`));
  let file: PartialFile | undefined;
  try {
    file = await onDisk(PartialFile.open(target));
    const result = await new Transfer(url, file, options, onDisk).run();
    await onDisk(file.complete());
    return result;
  } catch (error) {
    // The first failure is the one to report.
    await file?.abandon().catch(() => {});
    throw error;
  } finally {
    await onDisk(unlock());
  }
}

/** The requests that fill one partial file. */
class Transfer {
  private readonly urlSha256: string;
  private readonly mayResume: boolean;

  constructor(
    private readonly url: string | URL,
    private readonly file: PartialFile,
    private readonly options: DownloadOptions,
    private readonly onDisk: <T>(work: Promise<T>) => Promise<T>,
  ) {
    this.urlSha256 = createHash('sha256').update(String(url)).digest('hex');
    // An interceptor may decode the content, and then the file's length is no place in what the server sends.
    const coding = new HttpHeaders(options.headers).get('accept-encoding') ?? 'identity';
    this.mayResume = options.resume !== false && coding === 'identity';
  }

  async run(): Promise<DownloadResult> {
    const { file } = this;
    const state = this.mayResume ? await this.onDisk(file.readState()) : undefined;
    if (state?.urlSha256 !== this.urlSha256 || file.length === 0 || file.length > (state.size ?? Infinity)) {
      return this.saveWhole(await this.send());
    }
    // Asking for the last byte again has the server confirm a file that was whole but not yet renamed.
    if (file.length === state.size) await this.onDisk(file.truncate(file.length - 1));
    const resumedFrom = file.length;
    // A server may send less than the range that was asked for.
    for (;;) {
      const response = await this.send(state.validator);
      if (response.status !== 206 && response.status !== 416) return this.saveWhole(response);
      const rest = continuation(response, state, file.length);
      if (rest === undefined) {
        response.body.cancel();
        await this.onDisk(file.restart(undefined));
        return this.saveWhole(await this.send());
      }
      await this.save(response, rest.size);
      if (file.length !== rest.range.end + 1) {
        await this.onDisk(file.restart(undefined));
        throw downloadFailed(response, 'The server sent a body that disagrees with its Content-Range');
      }
      if (file.length === rest.size) return { size: rest.size, resumedFrom, headers: response.headers };
    }
  }

  private send(ifRange?: string): Promise<ClientResponse> {
    const { client = { request }, ...options } = this.options;
    const headers = new HttpHeaders(options.headers);
    // Ranges count the bytes as sent, so the file must hold exactly those.
    if (!headers.has('accept-encoding')) headers.set('accept-encoding', 'identity');
    if (ifRange !== undefined)
      headers.set('range', formatRange([{ start: this.file.length }])).set('if-range', ifRange);
    return client.request(this.url, { ...options, headers, onDownloadProgress: undefined });
  }

  private async saveWhole(response: ClientResponse): Promise<DownloadResult> {
    const { status, headers, body } = response;
    try {
      if (status !== 200 && status !== 203) {
        const hint = headers.has('location') ? '; give a client that follows redirects' : '';
        throw downloadFailed(response, `The server answered the download with status ${status}${hint}`);
      }
      const validator = this.mayResume ? strongValidator(headers) : undefined;
      const { urlSha256 } = this;
      await this.onDisk(
        this.file.restart(validator ? { urlSha256, validator, size: body.length ?? null } : undefined),
      );
      await this.save(response, body.length);
      return { size: this.file.length, resumedFrom: 0, headers };
    } finally {
      body.cancel();
    }
  }

  private save({ body }: ClientResponse, total: number | undefined): Promise<void> {
    return writeBehind(body, async (chunks) => {
      await this.onDisk(this.file.append(chunks));
      this.options.onDownloadProgress?.({ loaded: this.file.length, total });
    });
  }
}

function downloadFailed({ status, headers }: ClientResponse, message: string): HttpError {
  const cause = { status, headers };
  return new HttpError('DOWNLOAD_FAILED', message, {
    origin: 'remote',
    status: 502,
    processed: 'yes',
    cause,
  });
}

/** What If-Range may carry (RFC 9110 §13.1.5). A date will do only if it was a second old (§8.8.2.2). */
function strongValidator(headers: HttpHeaders): string | undefined {
  const tag = parseEntityTag(headers.get('etag'));
  if (tag !== undefined) return tag.weak ? undefined : headers.get('etag');
  const modified = parseHttpDate(headers.get('last-modified'));
  const sent = parseHttpDate(headers.get('date'));
  return modified && sent && modified < sent ? headers.get('last-modified') : undefined;
}

/** The response's range, if it goes on from `offset` in the same content. Some servers ignore If-Range. */
function continuation(
  { status, headers }: ClientResponse,
  state: ResumeState,
  offset: number,
): Required<ContentRange> | undefined {
  const validator = headers.get(state.validator.startsWith('"') ? 'etag' : 'last-modified');
  if (status !== 206 || (validator ?? state.validator) !== state.validator) return undefined;
  try {
    const { range, size = state.size } = parseContentRange(headers.get('content-range') ?? '');
    return range?.start === offset && size !== null && range.end < size && size === (state.size ?? size)
      ? { range, size }
      : undefined;
  } catch {
    return undefined;
  }
}
