import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { Duplex } from 'node:stream';
import { describe, test } from 'node:test';
import { skipTime } from '../support/clock.js';
import { turns } from '../support/events.js';
import { ok, scriptedServer, textOf } from '../support/raw-http1.js';
import { http1, http1Tls } from '../support/setups.js';

/** A scripted server whose first connection has answered one request. */
async function warmedUp(t, setup, clientOptions, fields) {
  const server = await scriptedServer(t, setup, clientOptions);
  const response = server.send();
  const peer = await server.accept();
  await peer.readHead();
  peer.write(ok('', fields));
  await textOf(response);
  return { server, peer };
}

async function answer(peer, count) {
  const targets = await peer.readTargets(count);
  peer.write(targets.map((target) => ok(target)).join(''));
  return targets;
}

describe('requests on the wire', () => {
  const CASES = [
    ['GET', {}, '\r\n'],
    ['POST', {}, 'content-length: 0\r\n\r\n'],
    [
      'PUT',
      { body: Buffer.from('ok'), headers: { 'Transfer-Encoding': 'chunked' } },
      'content-length: 2\r\n\r\nok',
    ],
    [
      'PUT',
      { body: ['', 'ok'].values(), trailers: { sum: 1 } },
      'transfer-encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nsum: 1\r\n\r\n',
    ],
    [
      'GET',
      { headers: { TE: 'gzip, trailers', Connection: 'Host' } },
      'connection: te\r\nte: trailers\r\n\r\n',
    ],
    ['GET', { headers: { Expect: '100-continue', A: '\xe9' } }, 'a: \xe9\r\n\r\n'],
  ];
  for (const [method, options, rest] of CASES) {
    test(`${method} ${JSON.stringify(rest)}`, async (t) => {
      const server = await scriptedServer(t, http1);
      server.send('/a b?c#d', { method, ...options });
      const expected = `${method} /a%20b?c HTTP/1.1\r\nhost: 127.0.0.1:${server.port}\r\n${rest}`;
      assert.equal(await (await server.accept()).read(expected.length), expected);
    });
  }

  test("a request's own Proxy-Authorization takes the place of the proxy URL's", async (t) => {
    const proxy = await scriptedServer(t, http1);
    const client = http1.client(t, { proxy: proxy.url.replace('://', '://me:secret@') });
    client.request(proxy.url, { headers: { 'Proxy-Authorization': 'Bearer own' } }).catch(() => {});
    const head = await (await proxy.accept()).readHead();
    assert.deepEqual(head.match(/^proxy-authorization: .*/gm), ['proxy-authorization: Bearer own']);
  });
});

for (const setup of [http1, http1Tls]) {
  describe(`a kept-alive connection that closes as a request arrives (${setup.name})`, () => {
    for (const method of ['GET', 'PUT']) {
      test(`${method} is retried`, async (t) => {
        const { server, peer } = await warmedUp(t, setup);
        const response = server.send('/again', { method, body: 'x' });
        await peer.readHead();
        peer.socket.destroy();
        await answer(await server.accept(), 1);
        assert.equal(await textOf(response), '/again');
      });
    }

    test('only once', async (t) => {
      const { server, peer } = await warmedUp(t, setup);
      const response = server.send();
      await peer.readHead();
      peer.end();
      const second = await server.accept();
      await second.readHead();
      second.end();
      await assert.rejects(response, { code: 'CONNECTION_CLOSED', processed: 'maybe' });
      assert.equal(server.peers.length, 2);
    });

    const NOT_RETRIED = [
      ['POST', { method: 'POST' }, ''],
      ['a body that cannot be replayed', { method: 'PUT', body: ['x'].values() }, ''],
      ['a request whose response has begun', {}, 'HTTP/1.'],
    ];
    for (const [what, request, lastBytes] of NOT_RETRIED) {
      test(`${what} fails as maybe processed`, async (t) => {
        const { server, peer } = await warmedUp(t, setup);
        const response = server.send('/', request);
        await peer.readHead();
        peer.end(lastBytes);
        await assert.rejects(response, { code: 'CONNECTION_CLOSED', processed: 'maybe' });
        assert.equal(server.peers.length, 1);
      });
    }
  });
}

test("an idle connection is given up just before the server's hinted timeout", async (t) => {
  const { peer } = await warmedUp(t, http1, {}, 'Keep-Alive: timeout=20, max=100\r\n');
  await skipTime(10_000);
  assert.equal(peer.ending, undefined);
  await skipTime(9100);
  assert.equal(await peer.readToEnd(), '');
});

test('an idle connection closes when it comes of age', async (t) => {
  const { peer } = await warmedUp(t, http1, { maxConnectionAgeMs: 60_000, idleTimeoutMs: 600_000 });
  await skipTime(61_000);
  assert.equal(await peer.readToEnd(), '');
});

test('through a forward proxy, Host does not change where a request goes', async (t) => {
  const proxy = await scriptedServer(t, http1);
  const response = http1
    .client(t, { proxy: proxy.url })
    .request('http://a.test/x', { headers: { host: 'b.test' } });
  const peer = await proxy.accept();
  assert.equal(await peer.readHead(), 'GET http://a.test/x HTTP/1.1\r\nhost: b.test\r\n\r\n');
  peer.write(ok('ok'));
  assert.equal(await textOf(response), 'ok');
});

test('closing an idle TLS connection sends the closure alert', async (t) => {
  let writtenBytes = 0;
  async function dial({ host, port }) {
    const socket = net.connect(port, host);
    await once(socket, 'connect');
    const write = (chunk, encoding, done) => socket.write(chunk, done) && (writtenBytes += chunk.length);
    const counter = new Duplex({ read() {}, write });
    socket.on('data', (chunk) => counter.push(chunk)).on('error', () => {});
    return counter.on('close', () => socket.destroy());
  }
  const { server } = await warmedUp(t, http1Tls, { dial });
  const bytesBefore = writtenBytes;
  await server.client.close();
  assert.ok(writtenBytes > bytesBefore);
});

describe('pipelining', () => {
  const PIPELINED = { pipelining: 3, maxConnectionsPerOrigin: 1 };
  const sendAll = (server, targets) => targets.map((target) => server.send(target));
  const textsOf = (responses) => Promise.all(responses.map(textOf));

  test('is off by default', async (t) => {
    const { server, peer } = await warmedUp(t, http1, { maxConnectionsPerOrigin: 1 });
    sendAll(server, ['/1', '/2']);
    await peer.readHead();
    await turns();
    assert.equal(peer.unread, '');
  });

  test('keeps up to its depth in flight, and matches responses in order', async (t) => {
    const { server, peer } = await warmedUp(t, http1, PIPELINED);
    const responses = [
      server.send('/1'),
      server.send('/2', { method: 'HEAD' }),
      ...sendAll(server, ['/3', '/4']),
    ];
    assert.deepEqual(await peer.readTargets(3), ['/1', '/2', '/3']);
    await turns();
    assert.equal(peer.unread, '');
    peer.write(ok('/1') + ok('/2').slice(0, -2) + ok('/3'));
    await answer(peer, 1);
    assert.deepEqual(await textsOf(responses), ['/1', '', '/3', '/4']);
  });

  test('never puts a POST behind a request, or a request behind a POST', async (t) => {
    const { server, peer } = await warmedUp(t, http1, PIPELINED);
    const responses = [server.send('/1'), server.send('/2', { method: 'POST' }), server.send('/3')];
    for (const target of ['/1', '/2', '/3']) {
      await peer.readHead();
      await turns();
      assert.equal(peer.unread, '');
      peer.write(ok(target));
    }
    assert.deepEqual(await textsOf(responses), ['/1', '/2', '/3']);
  });

  test('does not queue behind a response of unknown length', async (t) => {
    const { server, peer } = await warmedUp(t, http1, { pipelining: 3 });
    const endless = server.send('/events');
    await peer.readHead();
    peer.write('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n');
    const { body } = await endless;
    server.send('/other');
    assert.deepEqual(await (await server.accept()).readTargets(1), ['/other']);
    body.cancel();
  });

  const ENDINGS = [
    ['announces its close', ok('/1', 'Connection: close\r\n'), undefined],
    ['closes unannounced', ok('/1'), undefined],
    ['needs its framing repaired', ok('/1', 'Content-Length: 2\r\n') + ok('wrong'), undefined],
    ['cuts the first response off', ok('/1').slice(0, -1), 'CONNECTION_CLOSED'],
    ['sends a malformed one', 'junk', 'MALFORMED_MESSAGE'],
  ];
  for (const [what, bytes, code] of ENDINGS) {
    test(`resends the unanswered one at a time when the server ${what}`, async (t) => {
      const { server, peer } = await warmedUp(t, http1, PIPELINED);
      const [first, ...behind] = sendAll(server, ['/1', '/2', '/3']);
      await peer.readTargets(3);
      peer.end(bytes);
      if (code === undefined) assert.equal(await textOf(first), '/1');
      else await assert.rejects(textOf(first), { code });
      const second = await server.accept();
      assert.deepEqual(await second.readTargets(1), ['/2']);
      await turns();
      assert.equal(second.unread, '');
      await answer(second.write(ok('/2')), 1);
      assert.deepEqual(await textsOf(behind), ['/2', '/3']);
    });
  }

  test('fails a request whose retry goes unanswered too', async (t) => {
    const { server, peer } = await warmedUp(t, http1, PIPELINED);
    const [, response] = sendAll(server, ['/1', '/2']);
    await peer.readTargets(2);
    peer.end(ok('/1'));
    const second = await server.accept();
    await second.readHead();
    second.end();
    await assert.rejects(response, { code: 'CONNECTION_CLOSED', processed: 'maybe' });
  });

  test("gives a cancelled request's response to nobody", async (t) => {
    const { server, peer } = await warmedUp(t, http1, PIPELINED);
    const controller = new AbortController();
    const responses = [
      server.send('/1'),
      server.send('/2', { signal: controller.signal }),
      server.send('/3'),
    ];
    await peer.readTargets(3);
    controller.abort();
    await assert.rejects(responses[1], { code: 'ABORTED', processed: 'maybe' });
    peer.write(ok('/1') + ok('/2') + ok('/3'));
    assert.deepEqual(await answer(await server.accept(), 1), ['/3']);
    assert.deepEqual(await textsOf([responses[0], responses[2]]), ['/1', '/3']);
  });

  test('times each wait for a head from when its turn comes', async (t) => {
    const { server, peer } = await warmedUp(t, http1, PIPELINED);
    const responses = sendAll(server, ['/1', '/2', '/3']);
    await peer.readTargets(3);
    for (const i of [0, 1]) {
      await skipTime(200_000);
      peer.write(ok('ok'));
      assert.equal(await textOf(responses[i]), 'ok');
    }
    await skipTime(301_000);
    await assert.rejects(responses[2], { code: 'HEAD_TIMEOUT' });
  });
});
