import { Body, HttpHeaders, discardBody, isReplayable } from '../../index.js';
import type { Reply } from '../../index.js';

/** A reply whose type and length are known, although none of its body has been read. */
export interface OpenReply {
  readonly headers: HttpHeaders;
  /** Such as `text/html`, or empty. */
  readonly mediaType: string;
  readonly length: number | undefined;
  readonly body: Body;
  /** To send in place of the original if `body` is left alone. It has the same `headers` object. */
  readonly untouched: Reply;
}

/** False too for what is no reply at all, which is left for the server to report. */
export function hasContent(reply: Reply | undefined): boolean {
  if (typeof reply !== 'object' || reply === null) return false;
  return reply.tunnel === undefined && reply.status !== 204 && reply.status !== 205 && reply.status !== 304;
}

export function openReply(reply: Reply, method: string): OpenReply {
  const source = typeof reply.body === 'function' ? reply.body() : reply.body;
  try {
    const headers = new HttpHeaders(reply.headers);
    const declared = Number.parseInt(headers.get('content-length') ?? '', 10);
    const length = Number.isNaN(declared) ? undefined : declared;
    // A reply to HEAD may state the length of a body that it does not have.
    const body = Body.from(source, { length: method === 'HEAD' ? undefined : length });
    const type = headers.get('content-type') ?? body.contentType;
    if (type !== undefined) headers.set('content-type', type);
    return {
      headers,
      // Not parsed, because a malformed type is no reason to fail the reply.
      mediaType: (type ?? '').split(';', 1)[0].trim().toLowerCase(),
      length: length ?? body.length,
      body,
      untouched: { ...reply, headers, body: isReplayable(source) ? source : body },
    };
  } catch (error) {
    discardBody(source);
    throw error;
  }
}
