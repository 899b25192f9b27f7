import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { test } from 'node:test';
import { WebSocket, WebSocketServer } from 'ws';
import { ca } from '../support/certificates.js';
import { until } from '../support/events.js';
import { http1, http1Tls } from '../support/setups.js';
import { proxyTo, rawExchange, rawOrigin } from './support.js';

async function openThroughProxy(t, front, options) {
  const origin = new WebSocketServer({ host: '127.0.0.1', port: 0, perMessageDeflate: true });
  t.after(() => origin.close());
  await once(origin, 'listening');
  const { server } = await proxyTo(t, front, `http://127.0.0.1:${origin.address().port}`, options);
  const near = new WebSocket(`${server.url.replace('http', 'ws')}/chat?room=1`, ['chat'], { ca });
  t.after(() => near.terminate());
  const [[far, request]] = await Promise.all([once(origin, 'connection'), once(near, 'open')]);
  return { near, far, request, server };
}

for (const [front, protocol] of [
  [http1, 'auto'],
  [http1Tls, 'h2'],
]) {
  test(`a WebSocket works ${front.secure ? 'over TLS, where other requests go by HTTP/2' : 'in cleartext'}`, async (t) => {
    const { near, far, request, server } = await openThroughProxy(t, front, { protocol });
    assert.deepEqual(
      [request.url, near.protocol, near.extensions],
      ['/chat?room=1', 'chat', 'permessage-deflate'],
    );
    far.on('message', (data) => far.send(data));
    for (const message of [Buffer.from('hello'), randomBytes(2 ** 20)]) {
      near.send(message);
      assert.ok(message.equals((await once(near, 'message'))[0]));
    }
    near.close(4001, 'bye');
    const closes = await Promise.all([once(far, 'close'), once(near, 'close')]);
    assert.deepEqual(closes.map(String), ['4001,bye', '4001,bye']);
    await until(() => server.stats().connections === 0);
    assert.deepEqual(server.errors, []);
  });
}

for (const [dropped, other] of [
  ['near', 'far'],
  ['far', 'near'],
]) {
  test(`when the ${dropped} end drops, the ${other} end is closed`, async (t) => {
    const ends = await openThroughProxy(t, http1);
    ends[dropped].terminate();
    assert.equal((await once(ends[other], 'close'))[0], 1006);
    await until(() => ends.server.stats().connections === 0);
    assert.deepEqual(ends.server.errors, []);
  });
}

const switchTo = (protocol) => `HTTP/1.1 101 OK\r\nconnection: upgrade\r\nupgrade: ${protocol}\r\n\r\n`;

test('bytes sent along with either head come through the tunnel', async (t) => {
  const upstream = await rawOrigin(t, (socket) => {
    socket.write(`${switchTo('echo')}greeting,`);
    socket.once('data', (early) => socket.end(early));
  });
  const { server } = await proxyTo(t, http1, upstream);
  const request = 'GET / HTTP/1.1\r\nhost: a\r\nconnection: upgrade\r\nupgrade: echo\r\n\r\nearly';
  assert.match(await rawExchange(server, request), /^HTTP\/1.1 101 [^]*upgrade: echo\r\n\r\ngreeting,early$/);
});

test('a declined upgrade is an ordinary response', async (t) => {
  const upstream = await rawOrigin(t, (socket) =>
    socket.end('HTTP/1.1 403 No\r\ncontent-length: 2\r\n\r\nno'),
  );
  const { send } = await proxyTo(t, http1, upstream);
  const response = await send('/', { headers: { upgrade: 'websocket' } });
  assert.deepEqual([response.status, await response.body.text()], [403, 'no']);
});

test('h2c is never offered onward, and a switch to it gives 502', async (t) => {
  let received;
  const upstream = await rawOrigin(t, (socket, head) => {
    received = head;
    socket.write(switchTo('h2c'));
  });
  const { send, server } = await proxyTo(t, http1, upstream);
  assert.equal((await send('/', { headers: { upgrade: 'H2C, websocket' } })).status, 502);
  assert.match(received, /\r\nupgrade: websocket\r\n/);
  assert.match(server.errors[0].message, /"h2c", which was not offered/);
});
