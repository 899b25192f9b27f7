// What the tests of the dialler share.
import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import tls from 'node:tls';
import { Dialler } from '#dist/engine/transport/dial/dialler.js';
import { serverIdentity } from './certificates.js';
import { listen } from './proxies.js';

export const nextTurn = () => new Promise((resolve) => setImmediate(resolve));

/** Closes a server or proxy when test `t` ends. */
export async function during(t, starting) {
  const server = await starting;
  t.after(() => server.close());
  return server;
}

export const tcpServer = (t, onSocket, where) =>
  during(t, listen(net.createServer({ allowHalfOpen: true }, onSocket), where));

export function tlsServer(t, options, onSocket, where) {
  const server = tls.createServer({ ...serverIdentity, ...options }, (socket) => {
    onSocket(socket.on('error', () => {}));
  });
  return during(t, listen(server, where));
}

/** Dials with a Dialler or with options for one, and destroys the socket when test `t` ends. */
export async function dial(t, how, endpoint, signal = new AbortController().signal) {
  const dialler = how instanceof Dialler ? how : new Dialler(how);
  const dialled = await dialler.dial(
    { secure: false, host: '127.0.0.1', port: 80, protocol: 'auto', ...endpoint },
    signal,
  );
  t.after(() => dialled.socket.destroy());
  return dialled;
}

/** Everything that the peer sends until it ends, as latin1. */
export async function readAll({ socket }) {
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk)).resume();
  if (!socket.readableEnded) await once(socket, 'end');
  return Buffer.concat(chunks).toString('latin1');
}

/** A `lookup` that gives these addresses for any name. */
export const lookupOf =
  (...ips) =>
  (_host, _options, callback) =>
    callback(
      null,
      ips.map((address) => ({ address, family: net.isIP(address) })),
    );

/** An in-memory peer that answers the nth write with the chunks in `replies[n]`, where `null` ends the stream. */
export function scriptedStream(...replies) {
  const stream = new Duplex({
    read() {},
    write(chunk, _encoding, done) {
      stream.written.push(chunk.toString('latin1'));
      for (const reply of replies.shift() ?? []) stream.push(reply, 'latin1');
      done();
    },
  });
  stream.written = [];
  return stream;
}
