import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { inspect } from 'node:util';
import { Dialler } from '#dist/engine/transport/dial/dialler.js';
import { ca, serverIdentity } from '../support/certificates.js';
import {
  dial,
  during,
  lookupOf,
  nextTurn,
  readAll,
  scriptedStream,
  tcpServer,
  tlsServer,
} from '../support/dialling.js';
import { listen, startHttpProxy, startSocksProxy } from '../support/proxies.js';

const credentials = { username: 'us er', password: 'hunter2:@/é' };
const BASIC = `Basic ${Buffer.from('us er:hunter2:@/é').toString('base64')}`;
const signedIn = (url, password = credentials.password) =>
  url.replace('//', `//us%20er:${encodeURIComponent(password)}@`);
const trust = { tls: { ca }, proxyTls: { ca } };
const tellHeaders = (request, response) => response.end(JSON.stringify(request.headers));
const greet = (socket) => socket.end('hello');

function proxyFailure(message) {
  return (error) => {
    assert.deepEqual([error.code, error.processed], ['PROXY_FAILED', 'no']);
    assert.match(error.message, message);
    assert.doesNotMatch(inspect(error, { depth: null, showHidden: true }), /hunter2|dXMgZXI6/);
    return true;
  };
}

const PROXIES = {
  http: () => startHttpProxy({ credentials }),
  https: () => startHttpProxy({ credentials, tls: serverIdentity }),
  socks5h: () => startSocksProxy({ credentials }),
};

for (const [scheme, start] of Object.entries(PROXIES)) {
  for (const secure of [false, true]) {
    test(`${scheme}: HTTP/2 ${secure ? 'over TLS' : 'in cleartext'} runs through a tunnel`, async (t) => {
      const proxy = await during(t, start());
      const server = secure
        ? http2.createSecureServer(serverIdentity, tellHeaders)
        : http2.createServer(tellHeaders);
      const { port } = await during(t, listen(server));
      const options = { ...trust, proxy: new URL(signedIn(proxy.url)), lookup: assert.fail };
      const dialled = await dial(t, options, {
        secure,
        host: 'a.test',
        port,
        protocol: secure ? 'auto' : 'h2',
      });
      assert.deepEqual([dialled.protocol, dialled.forwardProxy], ['h2', undefined]);

      const session = http2.connect('http://a.test', { createConnection: () => dialled.socket });
      const headers = JSON.parse(await text(session.request({ ':path': '/x' })));
      await new Promise((resolve) => session.destroy() ?? session.once('close', resolve));
      assert.deepEqual(Object.keys(headers).sort(), [':authority', ':method', ':path', ':scheme']);
      const target = `a.test:${port}`;
      const connect = { method: 'CONNECT', target, headers: { host: target, 'proxy-authorization': BASIC } };
      assert.deepEqual(proxy.seen, [scheme === 'socks5h' ? { host: 'a.test', port, credentials } : connect]);
    });
  }

  test(`${scheme}: the server is verified inside the tunnel, also by IPv6 literal`, async (t) => {
    const proxy = await during(t, start());
    const options = { ...trust, proxy: signedIn(proxy.url) };
    const v6 = await tlsServer(t, {}, greet, { host: '::1', port: 0 });
    assert.equal(
      await readAll(await dial(t, options, { secure: true, host: '::1', port: v6.port })),
      'hello',
    );
    const { port } = await tlsServer(t, {}, greet);
    for (const host of ['wrong.invalid', '127.0.0.2']) {
      await assert.rejects(dial(t, options, { secure: true, host, port }), { code: 'TLS_FAILED' });
    }
  });

  test(`${scheme}: failures name the proxy and the server, and never the credentials`, async (t) => {
    const proxy = await during(t, start());
    const { port, close } = await tcpServer(t, greet);
    await close();
    const attempt = (password) =>
      dial(t, { ...trust, proxy: signedIn(proxy.url, password) }, { secure: true, port });
    await assert.rejects(attempt('hunter2-wrong'), proxyFailure(/status 407; check|Authentication failed/));
    await assert.rejects(attempt(), proxyFailure(/status 502|ConnectionRefused/));
    await proxy.close();
    const route = `127.0.0.1:${port} through the proxy 127.0.0.1:${proxy.port}`;
    await assert.rejects(attempt(), proxyFailure(new RegExp(`${route}.*ECONNREFUSED`)));
    assert.equal((await attempt().catch((error) => error)).cause.code, 'ECONNREFUSED');
  });
}

for (const scheme of ['http', 'https']) {
  test(`${scheme}: cleartext HTTP/1.1 goes in absolute form`, async (t) => {
    const proxy = await during(t, PROXIES[scheme]());
    const { port } = await during(t, listen(http.createServer(tellHeaders)));
    const dialled = await dial(t, { ...trust, proxy: signedIn(proxy.url) }, { host: 'a.test', port });
    assert.deepEqual([dialled.protocol, dialled.forwardProxy], ['http/1.1', { authorization: BASIC }]);
    const fields = `Host: a.test\r\nConnection: close\r\nProxy-Authorization: ${BASIC}\r\n`;
    dialled.socket.write(`GET http://a.test:${port}/x HTTP/1.1\r\n${fields}\r\n`);
    assert.match(await readAll(dialled), /^HTTP\/1.1 200.*"host":"a.test"/s);
    assert.deepEqual(
      proxy.seen.map(({ target }) => target),
      [`http://a.test:${port}/x`],
    );
    assert.deepEqual((await dial(t, { ...trust, proxy: proxy.url })).forwardProxy, {
      authorization: undefined,
    });
  });
}

test('`tls` does not loosen the verification of the proxy, nor `proxyTls` that of the server', async (t) => {
  const proxy = await during(t, startHttpProxy({ tls: serverIdentity }));
  const endpoint = { secure: true, port: (await tlsServer(t, {}, greet)).port };
  const lax = { ca, rejectUnauthorized: false };
  await assert.rejects(dial(t, { proxy: proxy.url, tls: lax }, endpoint), proxyFailure(/TLS with.*verify/));
  assert.deepEqual(proxy.seen, []);
  await assert.rejects(dial(t, { proxy: proxy.url, proxyTls: lax }, endpoint), { code: 'TLS_FAILED' });
});

test('socks5: resolves the name here, and still verifies it', async (t) => {
  const proxy = await during(t, startSocksProxy());
  const { port } = await tlsServer(t, {}, (socket) => socket.end(socket.servername));
  const options = {
    ...trust,
    proxy: proxy.url.replace('socks5h', 'socks5'),
    lookup: lookupOf('::1', '127.0.0.1'),
  };
  assert.equal(await readAll(await dial(t, options, { secure: true, host: 'a.test', port })), 'a.test');
  assert.deepEqual(proxy.seen, [{ host: '127.0.0.1', port, credentials: undefined }]);
  await assert.rejects(dial(t, { ...options, lookup: lookupOf() }, { host: 'a.test' }), {
    code: 'DNS_FAILED',
  });
});

const through = (t, scheme, stream, host = 'a.test') =>
  dial(t, { proxy: signedIn(`${scheme}://proxy.test`), dial: async () => stream }, { host, protocol: 'h2' });

test("the server's first bytes survive, wherever the proxy's reply is split", async (t) => {
  const cases = [
    ['http', [], 'HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\n'],
    ['http', [], 'HTTP/1.0 204\n\n'],
    ['http', [], 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\n\r\n'],
    ['socks5h', [['\x05\x00']], '\x05\x00\x00\x01\x00\x00\x00\x00\x00\x00'],
    ['socks5h', [['\x05', '\x02'], ['\x01\x00']], '\x05\x00\x00\x03\x04host\x00\x50'],
  ];
  const early = '\r\n\r\nearly';
  for (const [scheme, before, reply] of cases) {
    const bytes = reply + early;
    const splits = [...bytes].map((_, index) => [bytes.slice(0, index + 1), bytes.slice(index + 1)]);
    for (const chunks of [[...bytes], ...splits]) {
      const dialled = await through(t, scheme, scriptedStream(...before, [...chunks, null]));
      await nextTurn();
      assert.equal(await readAll(dialled), early);
    }
  }
});

test('a bad reply fails promptly and closes the connection', async (t) => {
  const cases = [
    ['http', ['SSH-2.0'], /not HTTP/],
    ['http', ['HTTP/1.1 2000 OK\r\n'], /not HTTP/],
    ['http', [`HTTP/1.1 403 ${BASIC}\r\n`], /status 403$/],
    ['http', ['HTTP/1.1 101 Switching\r\n'], /status 101$/],
    ['http', ['HTTP/1.1 200 OK\r\n', null], /closed/],
    ['http', ['HTTP/1.1 200 OK\r\nX: ', 'x'.repeat(65_536)], /over 65536 bytes/],
    ['http', ['HTTP/1.1 100\r\n\r\n'.repeat(5000)], /over 65536 bytes/],
    ['socks5h', ['HTTP/1.1 400 Bad Request\r\n\r\n'], /invalid socks version/i],
    ['socks5h', ['\x05\xff'], /no accepted authentication/],
    ['socks5h', ['\x05', null], /closed/],
    ['socks5h', ['\x05\x00\x05\x00\x00\x09\x00\x00\x00\x00\x00\x00'], /unknown address type/],
  ];
  for (const [scheme, chunks, message] of cases) {
    const stream = scriptedStream(chunks);
    await assert.rejects(through(t, scheme, stream), proxyFailure(message));
    assert.ok(stream.destroyed);
  }
});

test('a host cannot add a line to CONNECT', async (t) => {
  const stream = scriptedStream();
  await assert.rejects(through(t, 'http', stream, 'a.test\r\nX: 1'), { code: 'INVALID_ARGUMENT' });
  assert.deepEqual(stream.written, []);
});

test('destroying the socket closes the connection to the proxy', async (t) => {
  const proxy = await during(t, startHttpProxy({ tls: serverIdentity }));
  let peer;
  const { port } = await tlsServer(t, {}, (socket) => (peer = socket).resume().write('hello'));
  const { socket } = await dial(t, { ...trust, proxy: proxy.url }, { secure: true, port });
  await once(socket.resume(), 'data');
  socket.destroy();
  await new Promise((resolve) => peer.on('close', resolve));
  assert.ok(peer.destroyed);
});

test('a bad proxy URL is refused without quoting it', () => {
  const urls = [
    'http://user:hunter2@',
    'http://user:hunter2#x@proxy.test',
    'http://hunter2:123/x@proxy.test',
    'hunter2://proxy.test',
    `socks5://user:${'hunter2'.repeat(40)}@proxy.test`,
  ];
  for (const proxy of urls) {
    assert.throws(
      () => new Dialler({ proxy }),
      (error) => error.code === 'INVALID_ARGUMENT' && !inspect(error).includes('hunter2'),
    );
  }
});
