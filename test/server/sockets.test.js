// What the server asks of node:net and node:tls, on real sockets.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { Server as NetServer, connect, createServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { ca, clientIdentity, issue, serverIdentity } from '../support/certificates.js';
import { deferred, turns, until } from '../support/events.js';
import { http1, http1Tls, http2 } from '../support/setups.js';

async function listening(t, onConnection, options = {}) {
  const listener = createServer(options, onConnection).listen(0, '127.0.0.1');
  t.after(() => listener.close());
  await once(listener, 'listening');
  return listener.address().port;
}

function connectTo(t, port) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  t.after(() => socket.destroy());
  return socket;
}

const closingOf = (socket) => new Promise((resolve) => socket.resume().on('close', resolve));

test('it listens on loopback with a backlog of 4,096, unless told otherwise', async (t) => {
  const listen = t.mock.method(NetServer.prototype, 'listen');
  for (const options of [{}, { backlog: 7 }]) await http1.serve(t, () => ({}), options);
  assert.deepEqual(
    listen.mock.calls.map((call) => call.arguments[0]),
    [4096, 7].map((backlog) => ({ port: 0, host: '127.0.0.1', backlog })),
  );
});

test('a client that half-closes is answered on a socket that was accepted elsewhere', async (t) => {
  const ended = deferred();
  const handler = () => ended.promise.then(() => turns()).then(() => ({ body: 'ok' }));
  const server = await http1.serve(t, handler, { halfCloseTimeoutMs: Infinity });
  const port = await listening(t, (socket) => server.accept(socket.on('end', ended.resolve)));
  assert.match(
    await text(connectTo(t, port).end('GET / HTTP/1.1\r\nHost: a\r\n\r\n')),
    /^HTTP\/1.1 200.*ok$/s,
  );
});

test('a TCP health check of a TLS port is let go at once, and is no error', async (t) => {
  const server = await http1Tls.serve(t, () => ({}));
  await closingOf(connectTo(t, server.port).end());
  await turns();
  assert.deepEqual(server.errors, []);
});

test('a TLS handshake that trickles in is cut by headTimeoutMs', async (t) => {
  const server = await http1Tls.serve(t, () => ({}), { headTimeoutMs: 100 });
  const socket = connectTo(t, server.port);
  // The start of a handshake record of 16 KiB.
  socket.write(Buffer.of(22, 3, 1, 0x40, 0));
  const trickle = setInterval(() => socket.write('\x01'), 10);
  t.after(() => clearInterval(trickle));
  await until(() => server.errors.length > 0);
  assert.equal(server.errors[0].code, 'TLS_FAILED');
  assert.match(server.errors[0].message, /waiting for the peer \(headTimeoutMs\)/);
  await closingOf(socket);
});

test('the hook hears of a client certificate that is refused', async (t) => {
  const tls = { ...serverIdentity, requestCert: true, ca: issue({ names: ['other.test'] }).cert };
  const { send, server } = await http1Tls.pair(t, () => ({}), {
    server: { tls },
    client: { tls: { ca, ...clientIdentity } },
  });
  await assert.rejects(send(), { name: 'HttpError' });
  await until(() => server.errors.length > 0);
  assert.match(server.errors[0].message, /certificate was refused \([A-Z_]+\)/);
});

for (const [ending, end, expected] of [
  ['is cut resets', (tunnel) => tunnel.destroy(), 'ECONNRESET'],
  ['ends closes', (tunnel) => tunnel.end().resume(), 'end'],
]) {
  test(`a tunnel that ${ending} the TCP socket that it is joined to`, async (t) => {
    const accepted = deferred();
    const port = await listening(t, accepted.resolve);
    const { send } = await http2.pair(t, () => ({ tunnel: connectTo(t, port) }));
    const { tunnel } = await send('/', { method: 'CONNECT' });
    const far = await accepted.promise;
    tunnel.write('x');
    await once(far, 'data');
    end(tunnel);
    const seen = await once(far, 'end').then(
      () => 'end',
      ({ code }) => code,
    );
    assert.equal(seen, expected);
  });
}
