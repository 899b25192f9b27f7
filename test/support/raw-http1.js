// The other end of an HTTP/1.x connection, scripted byte for byte over loopback.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { ca, serverIdentity } from './certificates.js';
import { until } from './events.js';

/** A socket whose input is gathered as a byte string, and taken off the front as a test reads it. */
export class RawPeer {
  unread = '';
  /** `end` after an orderly close by the other side, or the code of the error that came instead. */
  ending = undefined;

  constructor(socket) {
    this.socket = socket;
    socket.on('data', (chunk) => (this.unread += chunk.toString('latin1')));
    socket.on('end', () => (this.ending ??= 'end'));
    socket.on('error', (error) => (this.ending ??= error.code));
  }

  write(text) {
    this.socket.write(text, 'latin1');
    return this;
  }

  end(text = '') {
    this.socket.end(text, 'latin1');
    return this;
  }

  async read(length) {
    await this.#awaitInput(() => this.unread.length >= length);
    const text = this.unread.slice(0, length);
    this.unread = this.unread.slice(length);
    return text;
  }

  async readThrough(marker) {
    await this.#awaitInput(() => this.unread.includes(marker));
    return this.read(this.unread.indexOf(marker) + marker.length);
  }

  /** The next head, without its Date. */
  async readHead() {
    return (await this.readThrough('\r\n\r\n')).replace(/^date: .*\r\n/m, '');
  }

  /** The next response, if its body is framed by length. */
  async readResponse() {
    const head = await this.readHead();
    const body = await this.read(Number(/^content-length: (\d+)/m.exec(head)[1]));
    return { status: Number(head.split(' ')[1]), head, body };
  }

  /** The targets of the next requests, which have no bodies. */
  async readTargets(count) {
    const targets = [];
    while (targets.length < count) targets.push((await this.readHead()).split(' ')[1]);
    return targets;
  }

  async readToEnd() {
    await until(() => this.ending !== undefined);
    return this.read(this.unread.length);
  }

  async #awaitInput(isEnough) {
    await until(() => isEnough() || this.ending !== undefined, isEnough);
    assert.ok(isEnough(), `Input stopped (${this.ending}) at ${JSON.stringify(this.unread.slice(0, 200))}`);
  }
}

export async function openSocket(t, { url, port }) {
  const options = { host: '127.0.0.1', port, allowHalfOpen: true, noDelay: true };
  const isSecure = url.startsWith('https:');
  const socket = isSecure ? tls.connect({ ...options, ca }) : net.connect(options);
  t.after(() => socket.destroy());
  await once(socket, isSecure ? 'secureConnect' : 'connect');
  return socket;
}

export async function connectRaw(t, server) {
  return new RawPeer(await openSocket(t, server));
}

/** Listens with a server of node:net or one built on it, and resolves to its address. All is closed with the test. */
export async function listen(t, server) {
  const sockets = [];
  server.on('connection', (socket) => sockets.push(socket));
  t.after(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  return { port, url: `${server instanceof tls.Server ? 'https' : 'http'}://127.0.0.1:${port}` };
}

/** A client of the setup, and a server that the test speaks for: `accept` resolves to each connection in turn. */
export async function scriptedServer(t, setup, clientOptions) {
  const peers = [];
  const options = { allowHalfOpen: true, noDelay: true, ...(setup.secure && serverIdentity) };
  const server = (setup.secure ? tls : net).createServer(options, (socket) =>
    peers.push(new RawPeer(socket)),
  );
  const address = await listen(t, server);
  const client = setup.client(t, clientOptions);
  let accepted = 0;
  return {
    ...address,
    client,
    peers,
    send(path = '/', request) {
      const response = client.request(address.url + path, request);
      // The test looks at it after it has played the server's part.
      response.catch(() => {});
      return response;
    },
    async accept() {
      await until(() => peers.length > accepted);
      return peers[accepted++];
    },
  };
}

export const get = (target, fields = '') => `GET ${target} HTTP/1.1\r\nHost: a\r\n${fields}\r\n`;
export const post = (fields, body = '') => `POST / HTTP/1.1\r\nHost: a\r\n${fields}\r\n${body}`;
export const chunked = (body) => post('Transfer-Encoding: chunked\r\n', body);
export const ok = (body, fields = '') =>
  `HTTP/1.1 200 OK\r\n${fields}Content-Length: ${body.length}\r\n\r\n${body}`;
export const textOf = async (response) => (await response).body.text();
