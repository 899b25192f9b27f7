import { describe } from 'node:test';
import { Client, serve, serveExchanges } from 'sluice-http';
import { ca, serverIdentity } from './certificates.js';

/** One protocol over one kind of socket. What it opens is closed when the test ends. */
class Setup {
  constructor(protocol, secure) {
    this.protocol = protocol;
    this.secure = secure;
    this.version = protocol === 'h2' ? '2' : '1.1';
    this.name = `${protocol} ${secure ? 'over TLS' : 'in cleartext'}`;
  }

  /** The server's `errors` holds what its error hook has heard. */
  async serve(t, handler, options = {}, start = serve) {
    const errors = [];
    const tls = this.secure ? serverIdentity : undefined;
    const server = await start({ tls, onError: (error) => errors.push(error), ...options }, handler);
    t.after(() => server.close({ graceMs: 0 }));
    return Object.assign(server, { errors });
  }

  serveExchanges(t, createHandler, options) {
    return this.serve(t, createHandler, options, serveExchanges);
  }

  client(t, options = {}) {
    const client = new Client({ protocol: this.protocol, tls: { ca }, ...options });
    t.after(() => client.close({ graceMs: 0 }));
    return client;
  }

  /** A server, a client, and `send(path, options)` from the one to the other. */
  async pair(t, handler, options = {}) {
    const server = await this.serve(t, handler, options.server);
    const client = this.client(t, options.client);
    return { server, client, send: (path = '/', request) => client.request(server.url + path, request) };
  }
}

export const http1 = new Setup('http/1.1', false);
export const http2 = new Setup('h2', false);
export const http1Tls = new Setup('http/1.1', true);
export const http2Tls = new Setup('h2', true);

export function onBothProtocols(defineTests) {
  for (const setup of [http1, http2]) describe(setup.name, () => defineTests(setup));
}

export function onEverySetup(defineTests) {
  for (const setup of [http1, http2, http1Tls, http2Tls]) describe(setup.name, () => defineTests(setup));
}
