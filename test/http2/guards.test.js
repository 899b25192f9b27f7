import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import net from 'node:net';
import { describe, test } from 'node:test';
import { skipTime } from '../support/clock.js';
import * as f from '../support/frames.js';
import { EXPANDING_BLOCK, FLOODS, SERVER_FLOODS, repeat } from '../support/http2-floods.js';
import { DATA, HEADERS, RESET, scriptedClient, scriptedRequest } from '../support/scripted-peer.js';
import { http2 } from '../support/setups.js';

const handler = (req) =>
  req.path === '/held'
    ? new Promise(() => {})
    : { headers: { 'set-cookie': req.query.get('pad') ?? '' }, body: 'ok' };
const PADDED_PATH = `/?pad=${'~'.repeat(3000)}`;

describe('the server', () => {
  for (const [name, [bytes, reason]] of Object.entries(SERVER_FLOODS)) {
    test(`names and ends a flood of ${name}`, async (t) => {
      let running = 0;
      const { peer, server } = await scriptedClient(t, (req) => (running++, handler(req)));
      const { debug } = await peer.send(f.post(1, '/held'), bytes).expectConnectionError('ENHANCE_YOUR_CALM');
      assert.match(debug, reason);
      assert.equal(server.errors.at(-1).message, debug);
      assert.ok(running <= 257, `${running} handlers ran`);
    });
  }

  test('answers an expanding header list with 431', async (t) => {
    const { peer } = await scriptedClient(t, handler);
    peer.send(f.headers(1, f.join(f.block(f.REQUEST), EXPANDING_BLOCK), { end: true }));
    await peer.expect(HEADERS(1, { status: 431 }), DATA(1));
    await peer.expectAlive();
  });

  test('gives up on a head that trickles in', async (t) => {
    const { peer, server } = await scriptedClient(t, handler);
    for (const byte of f.get(1).subarray(0, 14)) {
      peer.send(Buffer.of(byte));
      await skipTime(5000);
    }
    await skipTime(5000);
    await peer.expectConnectionError('ENHANCE_YOUR_CALM');
    assert.match(server.errors[0].message, /headTimeoutMs/);
  });

  test('stops reading from a peer that never reads, and drops it although a stream is open', async (t) => {
    const { peer, server } = await scriptedClient(t, handler, {
      settings: { INITIAL_WINDOW_SIZE: f.MAX_INT31 },
    });
    peer.stopReading().send(f.get(1, '/held'));
    for (let id = 3; id < 6000; id += 2) peer.send(f.get(id, PADDED_PATH, { ':method': 'HEAD' }));
    await skipTime(0);
    assert.ok(server.stats().completed < 1000, `${server.stats().completed} replies wait`);
    await skipTime(61_000);
    assert.match(server.errors[0].message, /not reading.*progressTimeoutMs/);
    assert.equal(server.stats().connections, 0);
  });

  test('lets heavy use pass: a PING, a priority and a late reset with every request', async (t) => {
    const { peer, server } = await scriptedClient(t, () => ({}));
    peer.send(
      repeat(5000, (id) => f.join(f.get(id), f.priority(id), f.ping())),
      repeat(5000, (id) => f.reset(id)),
    );
    await peer.take();
    await peer.expectAlive();
    assert.deepEqual([server.stats().completed, server.errors], [5000, []]);
  });

  test('lets steady PINGs pass for ever', async (t) => {
    const { peer } = await scriptedClient(t, handler);
    peer.send(f.get(1, '/held'));
    for (let round = 0; round < 15; round++) {
      assert.equal((await peer.send(repeat(900, () => f.ping())).take()).length, 900);
      await skipTime(10_000);
    }
    await peer.expectAlive();
  });

  test('does work in proportion to input that arrives a byte at a time', async (t) => {
    const { peer } = await scriptedClient(t, handler);
    const bytes = f.get(1, '/', { long: 'x'.repeat(60_000) });
    const [copy, concat] = [Buffer.prototype.copy, Buffer.concat];
    let copiedBytes = 0;
    const counted = (count) => ((copiedBytes += count.length ?? count), count);
    Buffer.prototype.copy = function (...args) {
      return counted(copy.apply(this, args));
    };
    Buffer.concat = (...args) => counted(concat(...args));
    try {
      peer.sendByteByByte(bytes);
      await peer.expect(HEADERS(1, { status: 200 }), DATA(1));
    } finally {
      [Buffer.prototype.copy, Buffer.concat] = [copy, concat];
    }
    assert.ok(
      copiedBytes >= bytes.length && copiedBytes < 6 * bytes.length,
      `${copiedBytes} bytes were copied`,
    );
  });
});

describe('the client', () => {
  for (const [name, [bytes, reason]] of Object.entries(FLOODS)) {
    test(`names and ends a flood of ${name}`, async (t) => {
      const { peer } = await scriptedRequest(t);
      assert.match(
        (await peer.send(f.response(1), bytes).expectConnectionError('ENHANCE_YOUR_CALM')).debug,
        reason,
      );
    });
  }

  test('fails one request alone for an expanding header list or endless interim responses', async (t) => {
    const { peer, pending, send } = await scriptedRequest(t);
    const second = send();
    await peer.take();
    peer.send(
      f.headers(1, EXPANDING_BLOCK),
      repeat(33, () => f.response(3, 103)),
    );
    await peer.expect(RESET(1, 'PROTOCOL_ERROR'), RESET(3, 'CANCEL'));
    await assert.rejects(pending, { code: 'HEAD_TOO_LARGE' });
    await assert.rejects(second, { code: 'FLOOD', message: /maxInterimResponses/ });
  });

  test('drops a server that pays for its PINGs with data and never reads the answers', async (t) => {
    const { peer, pending } = await scriptedRequest(t);
    peer.stopReading().send(
      f.response(1),
      repeat(11_000, () => f.join(f.data(1, 1), f.ping())),
    );
    await assert.rejects((await pending).body.text(), {
      code: 'FLOOD',
      message: /not reading.*maxOverheadFrames/,
    });
  });

  test('lets heavy use pass: thousands of answers and resets that cross their cancellation', async (t) => {
    const { peer, client } = await scriptedRequest(t);
    const controller = new AbortController();
    const requests = Array.from({ length: 2000 }, () =>
      client.request('http://peer.test', { signal: controller.signal }),
    );
    controller.abort();
    await Promise.allSettled(requests);
    await peer.take();
    await peer
      .send(repeat(2000, (id) => f.join(f.response(id), f.data(id, '', { end: true }), f.reset(id))))
      .expectAlive();
  });
});

test('a server with a 256 MiB heap serves a good client under every bad input', async (t) => {
  const program = `import { serve } from 'sluice-http';
    console.log((await serve({ port: 0, onError() {} }, ${handler})).port);
    process.stdin.on('end', () => process.exit()).resume();`;
  const child = spawn(
    process.execPath,
    ['--max-old-space-size=256', '--input-type=module', '--eval', program],
    {
      cwd: new URL('.', import.meta.url),
      stdio: ['pipe', 'pipe', 'inherit'],
    },
  );
  t.after(() => child.kill());
  const port = parseInt(String((await once(child.stdout, 'data'))[0]));
  const client = http2.client(t);
  const assertServed = async () =>
    assert.equal(await (await client.request(`http://127.0.0.1:${port}`)).body.text(), 'ok');
  const connect = (bytes) => {
    const socket = net.connect(port, '127.0.0.1').on('error', () => {});
    t.after(() => socket.destroy());
    socket.write(f.join(f.PREFACE, f.settings(), f.post(1, '/held'), bytes));
    return socket;
  };

  const indexedHead = f.block({ ...f.REQUEST, ':method': 'HEAD', ':path': PADDED_PATH }, { indexed: true });
  const sameHead = Buffer.of(0xc1, 0xc0, 0xbf, 0xbe);
  connect(repeat(60_000, (id) => f.headers(id, id === 3 ? indexedHead : sameHead, { end: true }))).pause();
  for (const [bytes] of Object.values(SERVER_FLOODS)) {
    const socket = connect(bytes).resume();
    await Promise.all([new Promise((resolve) => socket.on('close', resolve)), assertServed()]);
  }
  await assertServed();
  assert.deepEqual([child.exitCode, child.signalCode], [null, null]);
});
