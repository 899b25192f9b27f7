import { HttpError, HttpHeaders, quote } from '../../index.js';
import type { ConnectionInfo, HttpVersion, ServerRequest } from '../../index.js';
import { formatForwarded, parseForwarded } from '../headers/index.js';
import { listMembers, relayedUpgrades, removeHopByHop } from './hop-by-hop.js';

/** What a proxy says about itself and its client. */
export interface ForwardingOptions {
  /** Sends the client's Host in place of the upstream's. It never changes where the proxy connects. Default false. */
  preserveHost?: boolean;
  /**
   * Keeps the Forwarded, X-Forwarded-* and X-Real-IP fields that came in, and adds this hop after them. Set it only
   * when every client is a proxy of yours. Default false: they are dropped, since anyone can write them.
   */
  trustForwarded?: boolean;
  /** Also sends X-Forwarded-For, -Host and -Proto, for upstreams that do not read Forwarded. Default false. */
  xForwarded?: boolean;
  /** The proxy's name in Via. Default `'sluice'`. */
  via?: string;
}

/** No real chain is this long, so such a request is going round in a circle. */
const MAX_HOPS = 32;

/** Rewrites header fields for the next hop, in both directions. */
export class Forwarding {
  private readonly via: Readonly<Record<HttpVersion, string>>;
  /** Formatting a hop costs more than the rest of a small request, and a connection keeps asking for the same one. */
  private readonly hops = new WeakMap<ConnectionInfo, { authority: string; text: string }>();

  constructor(private readonly options: ForwardingOptions) {
    const { via = 'sluice' } = options;
    if (typeof via !== 'string' || !/^[\w.-]+(?::\d+)?$/.test(via)) {
      const message = `via must be a name or host:port, not ${quote(String(via))}`;
      throw new HttpError('INVALID_ARGUMENT', message);
    }
    this.via = { '1.0': `1.0 ${via}`, '1.1': `1.1 ${via}`, '2': `2 ${via}` };
  }

  requestHeaders(request: ServerRequest): HttpHeaders {
    const headers = new HttpHeaders(request.headers);
    // First, so that Connection cannot name away what is added below.
    removeHopByHop(headers);
    headers.delete('host');
    if (listMembers(headers.get('via')).length >= MAX_HOPS) {
      const message = `The request has been through ${MAX_HOPS} proxies; does upstream lead back to this one?`;
      throw new HttpError('PROXY_LOOP', message, { status: 508 });
    }
    if (this.options.preserveHost && request.authority !== '') headers.append('host', request.authority);
    if (acceptsTrailers(request)) headers.append('te', 'trailers');
    if (request.upgrade !== undefined) {
      for (const protocol of relayedUpgrades(request.upgrade)) headers.append('upgrade', protocol);
    }
    // The engine states the length of the body that it is given, which middleware may have replaced.
    if (request.body.length !== 0 || headers.get('content-length') !== '0') headers.delete('content-length');
    this.describeClient(request, headers);
    appendToList(headers, 'via', this.via[request.version]);
    return headers;
  }

  /** Some servers merge trailers into the head, so what may not come in by the one may not by the other. */
  requestTrailers(request: ServerRequest, received: HttpHeaders): HttpHeaders {
    const trailers = new HttpHeaders(received);
    removeHopByHop(trailers, request.headers.get('connection'));
    for (const [name] of received) if (isClaimAboutClient(name)) trailers.delete(name);
    return trailers;
  }

  /** Changes the fields in place: nothing else holds the upstream's head. */
  responseHeaders(headers: HttpHeaders, version: HttpVersion): HttpHeaders {
    removeHopByHop(headers);
    appendToList(headers, 'via', this.via[version]);
    return headers;
  }

  private describeClient(request: ServerRequest, headers: HttpHeaders): void {
    // Parsed so that an open quote in an earlier hop cannot swallow this one.
    if (this.options.trustForwarded) parseForwarded(headers.get('forwarded'));
    else for (const [name] of request.headers) if (isClaimAboutClient(name)) headers.delete(name);
    appendToList(headers, 'forwarded', this.hopOf(request));
    if (!this.options.xForwarded) return;
    appendToList(headers, 'x-forwarded-for', request.remoteAddress ?? 'unknown');
    if (!headers.has('x-forwarded-proto')) headers.append('x-forwarded-proto', schemeOf(request));
    if (!headers.has('x-forwarded-host') && request.authority !== '')
      headers.append('x-forwarded-host', request.authority);
  }

  private hopOf(request: ServerRequest): string {
    const { connection, authority } = request;
    const known = this.hops.get(connection);
    if (known?.authority === authority) return known.text;
    const text = formatForwarded([
      { for: connection.remoteAddress ?? 'unknown', host: authority || undefined, proto: schemeOf(request) },
    ]);
    this.hops.set(connection, { authority, text });
    return text;
  }
}

export function acceptsTrailers({ headers }: ServerRequest): boolean {
  return listMembers(headers.get('te')).includes('trailers');
}

/** With underscores too, which CGI-style upstreams cannot tell from hyphens. */
function isClaimAboutClient(name: string): boolean {
  return name === 'forwarded' || (name[0] === 'x' && /^x[-_](?:forwarded[-_]|real[-_]ip$)/.test(name));
}

/** What really carried the request; `:scheme` is only the client's word. */
function schemeOf({ connection }: ServerRequest): string {
  return connection.tls === undefined ? 'http' : 'https';
}

/** As one field line, since many servers read only one. */
function appendToList(headers: HttpHeaders, name: string, member: string): void {
  const earlier = headers.get(name);
  headers.set(name, earlier ? `${earlier}, ${member}` : member);
}
