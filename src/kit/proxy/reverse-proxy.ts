import { Client, HttpError } from '../../index.js';
import type { ClientOptions, Handler, Reply, ServerRequest } from '../../index.js';
import { Forwarding } from './forwarding.js';
import type { ForwardingOptions } from './forwarding.js';
import { Relay } from './relay.js';
import { UploadPipe } from './upload-pipe.js';
import { Upstream } from './upstream.js';

/** Options of {@link reverseProxy}. A client's options, such as `protocol`, `tls` and timeouts, apply to the upstream. */
export interface ReverseProxyOptions
  extends ForwardingOptions, Omit<ClientOptions, 'interceptors' | 'onPush'> {
  /** The server to pass requests to. A path in it goes before each request's path. */
  upstream: string | URL;
  /** A client to use in place of the proxy's own, and so of any client options here. Its interceptors are not run. */
  client?: Client;
}

/** Each HTTP/1.1 download holds a connection, so a client's usual 64 would let a few slow readers stop everyone. */
const MAX_CONNECTIONS = 16_384;
const HEAD_TIMEOUT_MS = 60_000;
/** The client's side buffers too, so a second 64 KiB would mostly add to the cost of each stalled download. */
const STREAM_BUFFER_BYTES = 16 * 1024;

/**
 * A handler that passes each request to one upstream server, and streams both ways at the pace of the slower side.
 * When the upstream fails, it throws an `HttpError` with status 502, 503 or 504, which the server logs and answers.
 *
 * @example
 * await serve({ port: 8080 }, reverseProxy({ upstream: 'http://127.0.0.1:3000' }));
 */
export function reverseProxy(options: ReverseProxyOptions): Handler {
  const { upstream, client, preserveHost, trustForwarded, xForwarded, via, ...clientOptions } = {
    ...options,
  };
  const route = {
    upstream: new Upstream(upstream),
    forwarding: new Forwarding({ preserveHost, trustForwarded, xForwarded, via }),
    client: chooseClient(client, clientOptions),
  };
  return (request) => {
    const { method, body } = request;
    if (method === 'CONNECT') return { status: 501, body: 'A reverse proxy opens no CONNECT tunnels\n' };
    // The client would send "delete" as DELETE, past any check that was made on the method before the proxy.
    if (/[a-z]/.test(method)) return { status: 501, body: 'Methods are relayed only in upper case\n' };
    const forwardsLeft = maxForwards(request);
    if (forwardsLeft === 0) return answerAsLastHop(method);
    const target = route.upstream.targetFor(request);
    const headers = route.forwarding.requestHeaders(request);
    if (forwardsLeft !== undefined) headers.set('max-forwards', forwardsLeft - 1);
    // Without a body, a request can be sent again if a pooled connection turns out to be closed.
    const outgoing = {
      url: route.upstream.url,
      method,
      target,
      headers,
      body:
        body.length === 0
          ? undefined
          : new UploadPipe(body, (trailers) => route.forwarding.requestTrailers(request, trailers)),
    };
    return new Relay(route, request, outgoing).run();
  };
}

function chooseClient(given: Client | undefined, options: ClientOptions): Client {
  if (given === undefined) {
    const { maxConnections = MAX_CONNECTIONS, headTimeoutMs = HEAD_TIMEOUT_MS } = options;
    const { maxConnectionsPerOrigin = maxConnections, streamBufferBytes = STREAM_BUFFER_BYTES } = options;
    return new Client({
      ...options,
      maxConnections,
      maxConnectionsPerOrigin,
      headTimeoutMs,
      streamBufferBytes,
    });
  }
  if (!(given instanceof Client)) throw new HttpError('INVALID_ARGUMENT', 'client must be a Client');
  const unused = Object.entries(options).find(([, value]) => value !== undefined);
  if (unused === undefined) return given;
  throw new HttpError(
    'INVALID_ARGUMENT',
    `${unused[0]} cannot be combined with client; set it on that client`,
  );
}

/** RFC 9110 7.6.2: it counts for these two methods only. */
function maxForwards({ method, headers }: ServerRequest): number | undefined {
  const value = method === 'OPTIONS' || method === 'TRACE' ? headers.get('max-forwards') : undefined;
  return value !== undefined && /^\d{1,15}$/.test(value) ? Number(value) : undefined;
}

function answerAsLastHop(method: string): Reply {
  return method === 'OPTIONS' ? { status: 204 } : { status: 501, body: 'This proxy does not answer TRACE\n' };
}
