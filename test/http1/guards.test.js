import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { skipTime } from '../support/clock.js';
import { turns, until } from '../support/events.js';
import { chunked, connectRaw, get, ok, post, scriptedServer, textOf } from '../support/raw-http1.js';
import { http1 } from '../support/setups.js';

const KiB = 1024;
const readAll = async (request) => ({ body: String((await request.body.bytes()).length) });

/** What a body's framing may not do, in either direction. The last column is the status that a server answers. */
const BAD_CHUNKS = [
  ['one endless chunk extension', `1;${'x'.repeat(5 * KiB)}`, 'FLOOD', /chunk extensions/, 400],
  ['an endless chunk size', '0'.repeat(5 * KiB), 'FLOOD', /chunk extensions/, 400],
  [
    'extensions on endless tiny chunks',
    `1;${'x'.repeat(KiB)}\r\nx\r\n`.repeat(300),
    'FLOOD',
    /chunk extensions.*maxHeadBytes/,
    400,
  ],
  [
    'endless trailers',
    `0\r\n${'a: b\r\n'.repeat(50 * KiB)}`,
    'HEAD_TOO_LARGE',
    /trailers.*maxHeadBytes/,
    431,
  ],
  [
    'too many trailers',
    `0\r\n${'a: b\r\n'.repeat(1025)}\r\n`,
    'HEAD_TOO_LARGE',
    /trailers.*maxHeadFields/,
    431,
  ],
];

describe('server', () => {
  async function connect(t, handler = readAll, options) {
    const server = await http1.serve(t, handler, options);
    return { server, peer: await connectRaw(t, server) };
  }

  async function assertRefused({ server, peer }, status, code, message) {
    const response = await peer.readResponse();
    assert.equal(response.status, status);
    assert.match(response.body, message);
    assert.equal(await peer.readToEnd(), '');
    assert.deepEqual(
      server.errors.map((error) => error.code),
      [code],
    );
  }

  const CASES = [
    [
      'an endless target',
      `GET /${'x'.repeat(65 * KiB)}`,
      'HEAD_TOO_LARGE',
      /65536 bytes \(maxHeadBytes\)/,
      414,
    ],
    [
      'an endless head',
      `GET / HTTP/1.1\r\n${'a: b\r\n'.repeat(11 * KiB)}`,
      'HEAD_TOO_LARGE',
      /maxHeadBytes/,
      431,
    ],
    [
      'too many fields',
      get('/', 'a: b\r\n'.repeat(256)),
      'HEAD_TOO_LARGE',
      /256 fields \(maxHeadFields\)/,
      431,
    ],
    ...BAD_CHUNKS.map(([what, chunks, ...outcome]) => [what, chunked(chunks), ...outcome]),
  ];
  for (const [what, bytes, code, message, status] of CASES) {
    test(what, async (t) => {
      const connection = await connect(t);
      connection.peer.write(bytes);
      await assertRefused(connection, status, code, message);
    });
  }

  for (const earlier of ['', get('/')]) {
    test(`a ${earlier ? 'later' : 'first'} head that keeps trickling`, async (t) => {
      const connection = await connect(t);
      const { peer } = connection;
      if (earlier) await peer.write(earlier).readResponse();
      for (const piece of ['GET / HTTP/1.1\r\n', 'a: b\r\n', 'c: d\r\n']) {
        assert.equal(peer.unread, '');
        peer.write(piece);
        await skipTime(10_100);
      }
      await assertRefused(connection, 408, 'HEAD_TIMEOUT', /headTimeoutMs/);
    });
  }

  test('a connection that never speaks', async (t) => {
    const { server, peer } = await connect(t, readAll, { protocol: 'http/1.1' });
    await until(() => server.stats().connections === 1);
    await skipTime(30_100);
    assert.equal(await peer.readToEnd(), '');
  });

  for (const [what, start] of [
    ['a chunk extension', '1;'],
    ['trailers', '0\r\na: '],
  ]) {
    test(`trickling ${what} is no progress`, async (t) => {
      const connection = await connect(t);
      for (const piece of [chunked(start), 'x', 'x']) {
        connection.peer.write(piece);
        await skipTime(20_100);
      }
      await assertRefused(connection, 408, 'PROGRESS_TIMEOUT', /progressTimeoutMs/);
    });
  }

  const UNREAD = [
    ['one reply', 64 * KiB * KiB, 1],
    ['the replies to its unbounded pipelining', 16 * KiB, 200_000],
  ];
  for (const [what, replyBytes, requests] of UNREAD) {
    test(`a peer that never reads ${what}`, async (t) => {
      const body = Buffer.alloc(replyBytes);
      let calls = 0;
      const { server, peer } = await connect(t, () => (calls++, { body }));
      peer.write(get('/').repeat(requests)).socket.pause();
      await until(() => calls > 0);
      // The kernel takes a few megabytes first, and each write that it takes is progress.
      for (let round = 0; round < 50 && server.errors.length === 0; round++) {
        await turns(100);
        await skipTime(61_000);
      }
      assert.equal(server.errors[0].code, 'PROGRESS_TIMEOUT');
      assert.match(server.errors[0].message, /not reading \(progressTimeoutMs\)/);
      assert.ok(calls <= Math.ceil(requests / 10), `${calls} requests were run`);
      await until(() => server.stats().connections === 0);
    });
  }

  test('requests pipelined behind a busy handler stay in the socket', async (t) => {
    let calls = 0;
    const { peer } = await connect(t, () => new Promise(() => calls++));
    peer.write(get('/').repeat(2_000_000));
    await turns(2000);
    assert.equal(calls, 1);
    assert.ok(peer.socket.writableLength > 0);
  });

  test('ordinary heavy use trips none', async (t) => {
    const { peer } = await connect(t);
    const signed = `2000;chunk-signature=${'f'.repeat(64)}\r\n${'x'.repeat(8 * KiB)}\r\n`;
    peer.write(
      chunked(`${signed.repeat(1000)}0\r\n\r\n`) + chunked(`${'1\r\nx\r\n'.repeat(100_000)}0\r\n\r\n`),
    );
    peer.write(get('/', `Cookie: ${'c'.repeat(60 * KiB)}\r\n`) + `\r\n${get('/')}`.repeat(2000));
    for (const bytes of [8_192_000, 100_000, ...Array(2001).fill(0)])
      assert.equal((await peer.readResponse()).body, String(bytes));
    peer.write(post('Content-Length: 70\r\n'));
    for (let i = 0; i < 70; i++) {
      await skipTime(40_000);
      peer.write('x');
    }
    assert.equal((await peer.readResponse()).body, '70');
  });
});

describe('client', () => {
  async function start(t) {
    const server = await scriptedServer(t, http1);
    const text = textOf(server.send());
    text.catch(() => {});
    const peer = await server.accept();
    await peer.readHead();
    return { peer, text };
  }

  const CASES = [
    [
      'an endless status line',
      `HTTP/1.1 200 ${'x'.repeat(257 * KiB)}`,
      'HEAD_TOO_LARGE',
      /262144 bytes \(maxHeadBytes\)/,
    ],
    [
      'an endless head',
      `HTTP/1.1 200 OK\r\n${' folded\r\n'.repeat(30 * KiB)}`,
      'HEAD_TOO_LARGE',
      /maxHeadBytes/,
    ],
    ['too many fields', ok('', 'a: b\r\n'.repeat(1024)), 'HEAD_TOO_LARGE', /1024 fields \(maxHeadFields\)/],
    ['too many repaired fields', ok('', 'a : b\n'.repeat(1024)), 'HEAD_TOO_LARGE', /maxHeadFields/],
    ['endless empty lines', '\r\n'.repeat(100), 'MALFORMED_MESSAGE', /empty lines/],
    [
      'endless interim responses',
      'HTTP/1.1 102 Processing\r\n\r\n'.repeat(33),
      'FLOOD',
      /maxInterimResponses/,
    ],
    ...BAD_CHUNKS.map(([what, chunks, ...outcome]) => [
      what,
      `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}`,
      ...outcome,
    ]),
  ];
  for (const [what, bytes, code, message] of CASES) {
    test(what, async (t) => {
      const { peer, text } = await start(t);
      peer.write(bytes);
      await assert.rejects(text, { code, message, origin: 'remote' });
      await peer.readToEnd();
    });
  }

  test('a head that keeps trickling', async (t) => {
    const { peer, text } = await start(t);
    for (const piece of ['HTTP/1.1 102 Processing\r\n\r\n', 'HTTP/1.1 200 OK\r\n', 'a: b\r\n']) {
      peer.write(piece);
      await skipTime(101_000);
    }
    await assert.rejects(text, { code: 'HEAD_TIMEOUT', message: /headTimeoutMs/ });
  });

  test('a server that never reads the upload', async (t) => {
    const server = await scriptedServer(t, http1);
    const response = server.send('/', { method: 'POST', body: Buffer.alloc(64 * KiB * KiB) });
    (await server.accept()).socket.pause();
    for (let round = 0; round < 50 && server.client.stats().connections > 0; round++) {
      await turns(100);
      await skipTime(301_000);
    }
    await assert.rejects(response, {
      code: 'PROGRESS_TIMEOUT',
      message: /not reading \(progressTimeoutMs\)/,
    });
  });

  test('ordinary heavy use trips none', async (t) => {
    const { peer, text } = await start(t);
    peer.write(
      'HTTP/1.1 103 Early Hints\r\n\r\n'.repeat(32) +
        ok('ok', `Set-Cookie: ${'c'.repeat(200)}\r\n`.repeat(1023)),
    );
    assert.equal(await text, 'ok');
  });
});
