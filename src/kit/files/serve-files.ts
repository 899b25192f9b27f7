import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Handler, HeadersInput, Reply, ServerRequest } from '../../index.js';
import { formatPath, parsePath, splitUri } from '../headers/index.js';
import { mediaTypeOfFile } from './file-body.js';
import { fileFailed } from './file-errors.js';
import { replyIfFile, statusReply } from './file-reply.js';
import { LISTING_HEADERS, listing } from './listing.js';
import { Root } from './root.js';

/** Options of {@link serveFiles}. */
export interface ServeFilesOptions {
  /** The path at which the root appears, such as `'/assets'`. Default `'/'`. */
  prefix?: string;
  /** The files that stand for their directory, in order of preference. Default `['index.html']`. */
  index?: readonly string[];
  /** Lists a directory that has no index file. Default false. */
  listings?: boolean;
  /** Serves and lists names that begin with a dot. Default false. */
  showDotfiles?: boolean;
  /** Added to each file's reply. A function is given the file's path from the root, such as `'css/a.css'`. */
  headers?: HeadersInput | ((path: string) => HeadersInput | undefined);
  /** Answers what would otherwise get 404 or 405. */
  fallback?: Handler;
}

/**
 * A handler for the files under `directory`, with media types, ranges and conditional requests. No dot segment,
 * escape or symbolic link leads outside it.
 *
 * @example await serve({ port: 8080 }, serveFiles('public', { listings: true }));
 */
export function serveFiles(directory: string | URL, options: ServeFilesOptions = {}): Handler {
  const { index = ['index.html'], listings = false, showDotfiles = false, headers, fallback } = options;
  const rootPath = typeof directory === 'string' ? resolve(directory) : fileURLToPath(directory);
  const prefix = parsePath(options.prefix ?? '/').filter((name) => name !== '');

  function sendFile(request: ServerRequest, path: string, names: string[]): Promise<Reply | undefined> {
    // By the name that was asked for, not that of a link's target.
    const asked = names.join('/');
    const given = typeof headers === 'function' ? headers(asked) : headers;
    return replyIfFile(request, path, mediaTypeOfFile(asked), given);
  }

  async function answer(request: ServerRequest): Promise<Reply | undefined> {
    const segments = parsePath(request.path);
    const hasSlash = request.path.endsWith('/');
    if (hasSlash) segments.pop();
    if (!request.path.startsWith('/') || prefix.some((name, i) => segments[i] !== name)) return undefined;
    const names = segments.slice(prefix.length);
    const root = await Root.open(rootPath, showDotfiles).catch((error) => {
      throw fileFailed('read', rootPath, error);
    });
    const entry = await root.find(root.path, names);
    if (entry === undefined) return undefined;
    if (!entry.isDirectory) return hasSlash ? undefined : sendFile(request, entry.path, names);

    for (const name of index) {
      const file = await root.find(entry.path, [name]);
      if (file === undefined || file.isDirectory) continue;
      return hasSlash ? sendFile(request, file.path, [...names, name]) : redirectToSlash(request, segments);
    }
    if (!listings) return undefined;
    if (!hasSlash) return redirectToSlash(request, segments);
    return { status: 200, headers: LISTING_HEADERS, body: listing(root, entry.path, names) };
  }

  return async (request) => {
    if (request.method !== 'GET' && request.method !== 'HEAD') {
      return fallback?.(request) ?? statusReply(405, { allow: 'GET, HEAD' });
    }
    return (await answer(request)) ?? fallback?.(request) ?? statusReply(404);
  };
}

/** Relative, so that it holds behind a proxy that strips a prefix, and can never name another host. */
function redirectToSlash(request: ServerRequest, segments: string[]): Reply {
  const { query } = splitUri(request.target);
  return statusReply(301, { location: `.${formatPath(segments.slice(-1))}/${query ? `?${query}` : ''}` });
}
