import assert from 'node:assert/strict';
import http from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { rawExchange } from 'sluice-http/wire';
import { skipTime } from '../support/clock.js';
import { turns } from '../support/events.js';
import { IRREGULAR_RESPONSES, RESPONSES, latin1 } from '../support/http1-messages.js';
import { get, listen, ok, openSocket, post, scriptedServer } from '../support/raw-http1.js';
import { http1, http1Tls } from '../support/setups.js';

async function connect(t, setup = http1) {
  const server = await scriptedServer(t, setup);
  const socket = await openSocket(t, server);
  return { socket, peer: await server.accept() };
}

for (const setup of [http1, http1Tls]) {
  describe(setup.name, () => {
    test('exact bytes both ways, for one response after another', async (t) => {
      const { socket, peer } = await connect(t, setup);
      const listenersBefore = socket.eventNames().map((name) => [name, socket.listenerCount(name)]);
      for (const response of RESPONSES.slice(0, -2)) {
        const pending = rawExchange(socket, 'gEt  /odd\nx:y\n\n');
        assert.equal(await peer.readThrough('\n\n'), 'gEt  /odd\nx:y\n\n');
        for (const byte of response) {
          peer.write(byte);
          await turns(1);
        }
        const { bytes, reusable } = await pending;
        assert.deepEqual([latin1(bytes), reusable], [response, true]);
      }
      assert.deepEqual(
        socket.eventNames().map((name) => [name, socket.listenerCount(name)]),
        listenersBefore,
      );
    });

    test('a body that ends with the connection', async (t) => {
      const { socket, peer } = await connect(t, setup);
      peer.end(RESPONSES.at(-1));
      const { bytes, body, reusable } = await rawExchange(socket, get('/'));
      assert.deepEqual([latin1(bytes), latin1(body), reusable], [RESPONSES.at(-1), 'until the close', false]);
      await assert.rejects(rawExchange(socket, get('/')), { code: 'CONNECTION_CLOSED' });
    });
  });
}

test('the parsed parts, against node:http', async (t) => {
  const server = http.createServer((request, response) => {
    if (request.method === 'HEAD') return response.setHeader('content-length', 5).end();
    response.addTrailers({ sum: '7' });
    request.pipe(response);
  });
  const socket = await openSocket(t, await listen(t, server));
  assert.equal((await rawExchange(socket, get('/').replace('GET', 'HEAD'))).body.length, 0);
  const upload = 'é'.repeat(2_000_000);
  const { head, body, trailers } = await rawExchange(socket, post('Content-Length: 4000000\r\n', upload));
  assert.deepEqual(
    [head.status, head.headers.get('transfer-encoding'), trailers.get('sum')],
    [200, 'chunked', '7'],
  );
  assert.ok(Buffer.from(upload).equals(body));
});

test('a repaired response keeps its bytes, and strict refuses it', async (t) => {
  const { socket, peer } = await connect(t);
  const [response] = IRREGULAR_RESPONSES;
  peer.write(response + response);
  const { bytes, reusable } = await rawExchange(socket, get('/'));
  assert.deepEqual([latin1(bytes), reusable], [response, false]);
  await assert.rejects(rawExchange(socket, '', { strict: true }), { code: 'MALFORMED_MESSAGE' });
});

test('what follows the response stays in the socket', async (t) => {
  const { socket, peer } = await connect(t);
  peer.end(`${ok('1')}${ok('2').slice(0, -1)}HTTP/1.1 101 Switching\r\n\r\nearly`);
  const first = await rawExchange(socket, 'three requests');
  assert.deepEqual([latin1(first.body), first.reusable], ['1', false]);
  assert.equal((await rawExchange(socket, '', { method: 'HEAD' })).body.length, 0);
  assert.equal((await rawExchange(socket, '')).head.status, 101);
  assert.equal(await text(socket), 'early');
});

const FAILURES = [
  ['a cut-off body', ({ peer }) => peer.end(ok('ab').slice(0, -1)), 'CONNECTION_CLOSED'],
  ['a close with no response', ({ peer }) => peer.end(), 'CONNECTION_CLOSED'],
  ['a reset', ({ peer }) => peer.socket.resetAndDestroy(), 'CONNECTION_CLOSED'],
  ['a socket destroyed meanwhile', ({ socket }) => socket.destroy(), 'CONNECTION_CLOSED'],
  ['another protocol', ({ peer }) => peer.write('SSH-2.0'), 'MALFORMED_MESSAGE'],
  ['a body past maxResponseBytes', ({ peer }) => peer.write(ok('x'.repeat(1000))), 'BODY_TOO_LARGE'],
  [
    'endless interim responses',
    ({ peer }) => peer.write('HTTP/1.1 102 X\r\n\r\n'.repeat(99)),
    'BODY_TOO_LARGE',
  ],
  ['silence', () => skipTime(301_000), 'TOTAL_TIMEOUT'],
  ['an abort', ({ controller }) => controller.abort(), 'ABORTED'],
  [
    'a socket that decodes text',
    ({ socket, peer }) => socket.setEncoding('utf8') && peer.write(ok('')),
    'INVALID_ARGUMENT',
  ],
];
for (const [what, cause, code] of FAILURES) {
  test(`${what} rejects, and destroys the socket`, async (t) => {
    const { socket, peer } = await connect(t);
    const controller = new AbortController();
    const options = { signal: controller.signal, maxResponseBytes: 1000 };
    const rejection = assert.rejects(rawExchange(socket, get('/'), options), { code });
    await peer.readHead();
    await cause({ socket, peer, controller });
    await rejection;
    assert.equal(socket.destroyed, true);
  });
}

test('a call that is refused sends nothing, and leaves the socket alone', async (t) => {
  const { socket, peer } = await connect(t);
  await assert.rejects(rawExchange(socket, 'a', { signal: AbortSignal.abort() }), { code: 'ABORTED' });
  await assert.rejects(rawExchange(socket, 'b', { totalTimeoutMs: -1 }), { code: 'INVALID_ARGUMENT' });
  const first = rawExchange(socket, get('/'));
  await assert.rejects(rawExchange(socket, 'c'), { code: 'INVALID_ARGUMENT', message: /still using/ });
  assert.equal(await peer.readHead(), get('/'));
  peer.write(ok('ok'));
  assert.equal(latin1((await first).body), 'ok');
});
