import { HttpError, HttpHeaders, quote, request as sharedRequest } from '../../index.js';
import type { Client, ClientRequest, HeadersInput, Interceptor, OutgoingBody } from '../../index.js';
import { decompress, followRedirects } from '../middleware/index.js';
import { multipartBody } from '../multipart/index.js';
import { fetchError, toWebResponse } from './fetched-response.js';
import { nativeFetch } from './native.js';
import { bodyOfStream } from './stream-body.js';

const LOCAL_URL = /^(?:data|blob):/i;

// As in any fetch, a response may be of any size.
const decode = decompress({ maxBytes: Infinity });

const REDIRECT_MODES: Record<Request['redirect'], Interceptor> = {
  follow: followRedirects(),
  manual: (next) => next,
  error: followRedirects({
    onRedirect(_, status) {
      const message = `The response is a ${status} redirect, and redirect is 'error'`;
      throw new HttpError('INVALID_REDIRECT', message, { origin: 'remote', status: 502 });
    },
  }),
};

/**
 * A `fetch` that runs on the client, or on the shared one. It follows redirects, decodes content and is full
 * duplex. It fails as `fetch` does, with a TypeError whose `cause` is the HttpError.
 *
 * @example const api = ky.create({ fetch: createFetch(new Client({ protocol: 'h2' })) });
 */
export function createFetch(client?: Client): typeof fetch {
  const send = client === undefined ? sharedRequest : client.request.bind(client);
  return async (input, options) => {
    const init = options ?? {};
    const base = typeof input === 'object' && 'url' in input ? input : undefined;
    const url = base?.url ?? (input as string | URL).toString();
    if (LOCAL_URL.test(url)) return nativeFetch(input, init);
    const { method = base?.method ?? 'GET', redirect = base?.redirect ?? 'follow' } = init;
    const signal = (init.signal === undefined ? base?.signal : init.signal) ?? undefined;
    const given = init.body ?? base?.body ?? undefined;
    if (given !== undefined && /^(?:GET|HEAD)$/i.test(method))
      throw new TypeError(`A ${method} request cannot have a body`);
    if (!Object.hasOwn(REDIRECT_MODES, redirect))
      throw new TypeError(`${quote(redirect)} is not a redirect mode`);
    if (init.integrity ?? base?.integrity) throw new TypeError('This fetch cannot check integrity');
    if (base?.bodyUsed && given === base.body)
      throw new TypeError('The body of the Request has been read already');
    try {
      const headers = withDefaults(toHttpHeaders(init.headers ?? base?.headers), given);
      const body = given && given === base?.body ? await bodyOfStream(base.body) : toOutgoingBody(given);
      let hops = 0;
      const sendHop = (hop: ClientRequest): ReturnType<typeof send> => (hops++, send(hop.url, hop));
      const response = await decode(REDIRECT_MODES[redirect](sendHop))({
        url,
        method,
        headers,
        body,
        signal,
      });
      return toWebResponse(response, { method, signal }, hops > 1);
    } catch (error) {
      throw fetchError('fetch failed', error, signal);
    }
  };
}

/** `Headers` is slower, but takes what callers of fetch rely on, such as `true` or a key that ends in a line break. */
function toHttpHeaders(given: RequestInit['headers']): HttpHeaders {
  try {
    return new HttpHeaders(given as HeadersInput);
  } catch {
    return new HttpHeaders(new Headers(given));
  }
}

function withDefaults(headers: HttpHeaders, body: RequestInit['body']): HttpHeaders {
  if (!headers.has('content-type')) {
    // Spelt as the standard spells them, for servers that compare the whole value.
    if (typeof body === 'string') headers.append('content-type', 'text/plain;charset=UTF-8');
    if (body instanceof URLSearchParams)
      headers.append('content-type', 'application/x-www-form-urlencoded;charset=UTF-8');
  }
  // Some servers refuse requests that lack these.
  if (!headers.has('accept')) headers.append('accept', '*/*');
  if (!headers.has('user-agent')) headers.append('user-agent', 'sluice-http');
  return headers;
}

function toOutgoingBody(body: RequestInit['body']): OutgoingBody {
  if (body instanceof FormData) return multipartBody(body);
  // Callers of fetch may change these as soon as the call returns.
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (body instanceof ArrayBuffer) return body.slice(0);
  return ArrayBuffer.isView(body)
    ? Buffer.from(new Uint8Array(body.buffer, body.byteOffset, body.byteLength))
    : body;
}
