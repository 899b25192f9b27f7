import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HttpError } from 'sluice-http';
import { reverseProxy } from 'sluice-http/proxy';
import { serverIdentity } from '../support/certificates.js';
import { deferred, until } from '../support/events.js';
import { http1, http2, onBothProtocols } from '../support/setups.js';
import { chain, proxyTo, rawExchange, rawOrigin } from './support.js';

const CHUNKED = 'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n';

onBothProtocols((front) => {
  test('an unreachable upstream gives 502, and only the log says why', async (t) => {
    const dial = () => Promise.reject(new Error('no route'));
    const { send, server } = await proxyTo(t, front, 'http://user:secret@127.0.0.1:1', { dial });
    const response = await send('/', { method: 'POST', body: 'upload' });
    assert.deepEqual([response.status, await response.body.text()], [502, 'Bad Gateway\n']);
    const [{ code, message, processed, cause }] = server.errors;
    assert.deepEqual([code, processed, cause instanceof HttpError], ['CONNECT_FAILED', 'no', true]);
    assert.match(message, /^The upstream http:\/\/127.0.0.1:1 failed: .*no route/);
  });

  for (const [what, bytes] of [
    ['nothing', ''],
    ['bytes that are not HTTP', 'SSH-2.0-OpenSSH\r\n'],
    ['half a head', 'HTTP/1.1 200 OK\r\ncontent-le'],
    ['two lengths', 'HTTP/1.1 200 OK\r\ncontent-length: 2\r\ncontent-length: 3\r\n\r\nok'],
    ['a bad chunk with the head', `${CHUNKED}2\r\nok\r\nzz\r\n`],
    ['an unasked transfer coding', `${CHUNKED.replace('chunked', 'gzip, chunked')}1\r\nz\r\n0\r\n\r\n`],
    ['an unasked 101', 'HTTP/1.1 101 OK\r\nupgrade: websocket\r\nconnection: upgrade\r\n\r\n'],
  ]) {
    test(`an upstream that sends ${what} gives 502`, async (t) => {
      const { send, server } = await proxyTo(t, front, await rawOrigin(t, (socket) => socket.end(bytes)));
      assert.equal((await send('/')).status, 502);
      assert.equal(server.errors.length, 1);
    });
  }

  for (const [framing, bytes, cut] of [
    ['a length', 'HTTP/1.1 200 OK\r\ncontent-length: 9\r\n\r\npart', 'end'],
    ['chunks', `${CHUNKED}4\r\npart\r\n`, 'end'],
    ['its close', 'HTTP/1.1 200 OK\r\n\r\npart', 'resetAndDestroy'],
  ]) {
    test(`a body framed by ${framing} and cut off is never completed`, async (t) => {
      const opened = deferred();
      const upstream = await rawOrigin(t, (socket) => socket.write(bytes, () => opened.resolve(socket)));
      const { body } = await (await proxyTo(t, front, upstream)).send('/');
      (await opened.promise)[cut]();
      await assert.rejects(body.text(), { code: /CONNECTION_CLOSED|STREAM_RESET/ });
    });
  }

  test('100 stalled downloads leave room for another request', async (t) => {
    const upstream = await rawOrigin(t, (socket) => socket.write(CHUNKED));
    const { server } = await proxyTo(t, front, upstream);
    const client = front.client(t, { maxConnectionsPerOrigin: 101 });
    const responses = await Promise.all(Array.from({ length: 101 }, () => client.request(server.url)));
    assert.ok(responses.every(({ status }) => status === 200));
  });
});

test('an HTTP/1.0 client sees a cut-off as a reset, not as the end', async (t) => {
  let origin;
  const upstream = await rawOrigin(t, (socket) => (origin = socket).write(`${CHUNKED}4\r\npart\r\n`));
  const { server } = await proxyTo(t, http1, upstream);
  const reply = rawExchange(server, 'GET / HTTP/1.0\r\n\r\n');
  await until(() => server.stats().exchanges[0]?.bytesSent === 4);
  origin.end();
  await assert.rejects(reply, { code: 'ECONNRESET' });
});

test('a GET that meets a closed pooled connection is sent again', async (t) => {
  const upstream = await rawOrigin(t, (socket) => {
    socket.write('HTTP/1.1 200 OK\r\ncontent-length: 2\r\n\r\nok');
    socket.once('data', () => socket.destroy());
  });
  const { send } = await proxyTo(t, http2, upstream);
  for (let i = 0; i < 2; i++) assert.equal(await (await send('/')).body.text(), 'ok');
});

test("a malformed upload is the client's fault, and the upstream sees it cut off", async (t) => {
  const { server, origin } = await chain(t, http1, http2, async (req) => ({ body: await req.body.text() }));
  const head = 'POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n';
  assert.match(await rawExchange(server, `${head}2\r\nok\r\nzz\r\n`), /^HTTP\/1.1 400 /);
  assert.deepEqual(
    server.errors.map(({ status }) => status),
    [400],
  );
  assert.equal(origin.stats().completed, 0);
});

test("the upstream's certificate is verified", async (t) => {
  const origin = await http1.serve(t, () => ({}), { tls: serverIdentity });
  const { send, server } = await proxyTo(t, http1, origin.url);
  assert.equal((await send('/')).status, 502);
  assert.equal(server.errors[0].code, 'TLS_FAILED');
});

test('a proxy that leads back to itself stops with 508', async (t) => {
  const loop = {};
  const { send, server } = await http1.pair(t, (req) => loop.handler(req));
  loop.handler = reverseProxy({ upstream: server.url });
  assert.equal((await send('/')).status, 508);
});

test('with no error hook, the cause is written to standard error', async (t) => {
  const logged = t.mock.method(console, 'error', () => {});
  const upstream = await rawOrigin(t, (socket) => socket.end());
  const { send } = await proxyTo(t, http1, upstream, { server: { onError: undefined } });
  assert.equal((await send('/')).status, 502);
  assert.match(logged.mock.calls[0].arguments[0].message, /^The upstream/);
});
