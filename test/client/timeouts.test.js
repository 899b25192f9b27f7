import assert from 'node:assert/strict';
import { test } from 'node:test';
import {
  assertFailed,
  assertFailsAfter,
  inMemory,
  pass,
  settled,
  tap,
  watch,
} from '../support/memory-setup.js';
import { http2, onBothProtocols } from '../support/setups.js';

const HOUR_MS = 3_600_000;
const LARGE = Buffer.alloc(1_000_000);
const never = () => new Promise(() => {});
const PATIENT = { progressTimeoutMs: Infinity, keepAliveTimeoutMs: Infinity };

onBothProtocols((setup) => {
  /** Each timeout with its default, and a way to run into it. */
  const cases = {
    connectTimeoutMs: {
      defaultMs: 10_000,
      awaited: 'No connection to http://a.test',
      expected: { code: 'CONNECT_TIMEOUT', processed: 'no' },
      options: { dial: never },
      provoke: ({ start }, request) => start('/', request),
    },
    poolTimeoutMs: {
      defaultMs: 60_000,
      awaited: 'for the pool',
      expected: { code: 'POOL_TIMEOUT', processed: 'no' },
      options: { client: { maxConnections: 1 } },
      provoke: ({ start }, request) => (start(), start('http://b.test/', request)),
    },
    headTimeoutMs: {
      defaultMs: 300_000,
      awaited: 'waiting for the peer',
      expected: { code: 'HEAD_TIMEOUT', processed: 'maybe', origin: 'remote' },
      provoke: ({ start }, request) => start('/', request),
    },
    progressTimeoutMs: {
      defaultMs: 300_000,
      awaited: 'waiting for the peer to send',
      expected: { code: 'PROGRESS_TIMEOUT', processed: 'yes', origin: 'remote' },
      options: { handler: () => ({ body: tap() }) },
      provoke: ({ send }, request) => watch(send('/', request).then(({ body }) => body.text())),
    },
  };

  for (const [name, { defaultMs, awaited, expected, options, provoke }] of Object.entries(cases)) {
    const variants = {
      'by default': [defaultMs, {}, {}],
      'set on the client': [2000, { [name]: 2000 }, {}],
      'shortened by a request': [500, { [name]: 2000 }, { [name]: 500 }],
      'lengthened by a request': [7000, { [name]: 2000 }, { [name]: 7000 }],
    };
    for (const [variant, [ms, client, request]] of Object.entries(variants)) {
      test(`${name} ${variant}`, async (t) => {
        const world = await inMemory(t, setup, { ...options, client: { ...options?.client, ...client } });
        const message = new RegExp(`^(?=.*${awaited}).*${ms} ms.*${name}`);
        await assertFailsAfter(ms, provoke(world, request), { ...expected, message });
      });
    }
  }

  test('requests that share a connection attempt each keep their own connectTimeoutMs', async (t) => {
    const { start } = await inMemory(t, setup, { dial: never });
    const [patient, hasty] = [start('/', { connectTimeoutMs: 5000 }), start('/', { connectTimeoutMs: 1000 })];
    await assertFailsAfter(1000, hasty, { code: 'CONNECT_TIMEOUT' });
    await assertFailsAfter(4000, patient, { code: 'CONNECT_TIMEOUT' });
  });

  test('totalTimeoutMs covers connecting, waiting and a body that keeps coming', async (t) => {
    const body = tap();
    const dial = (connect, { host }) => (host === 'down.test' ? never() : connect());
    const handler = ({ path }) => (path === '/stream' ? { body } : never());
    const { send, start } = await inMemory(t, setup, { dial, handler, client: { totalTimeoutMs: 3000 } });
    const results = [
      start('http://down.test/'),
      start(),
      watch(send('/stream').then((res) => res.body.text())),
    ];
    for (let second = 0; second < 3; second++) {
      await settled();
      assert.deepEqual(
        results.map(({ state }) => state),
        Array(3).fill('pending'),
      );
      body.write('x');
      await pass(1000);
    }
    for (const [i, processed] of ['no', 'maybe', 'yes'].entries()) {
      assertFailed(results[i], { code: 'TOTAL_TIMEOUT', processed, message: /totalTimeoutMs/ });
    }
  });

  const stalledUpload = setup === http2 ? "the peer's window" : 'the socket';
  for (const [awaited, request, options] of [
    ['a connection to open', {}, { dial: never }],
    ['the pool', { url: 'http://b.test/' }, { client: { maxConnections: 1 } }],
    ['the producer', { method: 'PUT', body: () => tap() }],
    [stalledUpload, { method: 'PUT', body: LARGE }],
    ['the peer to send', {}],
    ['the consumer', {}, { handler: () => ({ body: LARGE }) }],
  ]) {
    test(`a request's totalTimeoutMs says that it was waiting for ${awaited}`, async (t) => {
      const { start, send } = await inMemory(t, setup, options);
      if (request.url) start();
      const response = send(request.url, { ...request, totalTimeoutMs: 900 });
      const result = watch(response);
      await pass(900);
      await assert.rejects(result.value?.body.bytes() ?? response, {
        code: 'TOTAL_TIMEOUT',
        message: new RegExp(`900 ms, waiting for ${awaited}`),
      });
    });
  }

  test('an upload that makes slow, steady progress for an hour is not cut', async (t) => {
    const { send } = await inMemory(t, setup, { handler: async ({ body }) => ({ body: await body.text() }) });
    const body = tap();
    const response = send('/', { method: 'POST', body });
    for (let elapsedMs = 0; elapsedMs < HOUR_MS; elapsedMs += 50_000)
      await pass(50_000).then(() => body.write('x'));
    body.end();
    assert.equal(await (await response).body.text(), 'x'.repeat(73));
  });

  test('the wait for the head begins when the upload ends', async (t) => {
    const { start } = await inMemory(t, setup);
    const body = tap();
    const result = start('/', { method: 'POST', body });
    await pass(HOUR_MS);
    body.end();
    await assertFailsAfter(300_000, result, { code: 'HEAD_TIMEOUT' });
  });

  test('a server that stops reading the upload is timed out', async (t) => {
    const { start } = await inMemory(t, setup);
    const result = start('/', { method: 'POST', body: LARGE });
    await assertFailsAfter(300_000, result, { code: 'PROGRESS_TIMEOUT', message: /window|socket/ });
  });

  test('so is one that does it after a whole response that nobody has read', async (t) => {
    const stalled = { initCapacity: () => 0, consume() {}, streamEnd() {}, failed() {} };
    const handler = ({ body }) => (body.consume(stalled), { body: 'ok' });
    const { send, client } = await inMemory(t, setup, { handler });
    const response = await send('/', { method: 'POST', body: LARGE });
    await pass(300_000);
    assert.deepEqual(client.stats().exchanges, []);
    await assert.rejects(response.body.text(), { code: 'PROGRESS_TIMEOUT' });
  });

  test("a reader that pauses for an hour is not the server's fault", async (t) => {
    const { send } = await inMemory(t, setup, { handler: () => ({ body: LARGE }), server: PATIENT });
    let length = 0;
    for await (const chunk of (await send()).body) {
      if (length === 0) await pass(HOUR_MS);
      length += chunk.length;
    }
    assert.equal(length, LARGE.length);
  });

  test('after a pause the server gets its whole time again', async (t) => {
    const { send } = await inMemory(t, setup, { handler: () => ({ body: tap() }) });
    const response = await send();
    await pass(HOUR_MS);
    await assertFailsAfter(300_000, watch(response.body.text()), { code: 'PROGRESS_TIMEOUT' });
  });

  test("an upload held up by an echo that is not being read is not the server's fault", async (t) => {
    const { send } = await inMemory(t, setup, { handler: ({ body }) => ({ body }), server: PATIENT });
    const response = await send('/', { method: 'POST', body: LARGE });
    await pass(HOUR_MS);
    assert.equal((await response.body.bytes()).length, LARGE.length);
  });
});

test('an HTTP/2 stream that times out is reset alone', async (t) => {
  const { start, held, links } = await inMemory(t, http2);
  const [hasty, patient] = [start('/', { headTimeoutMs: 1000 }), start()];
  await assertFailsAfter(1000, hasty, { code: 'HEAD_TIMEOUT' });
  held[1].reply();
  await settled();
  assert.deepEqual([held[0].signal.aborted, patient.value.status, links.length], [true, 200, 1]);
});

test('a path that dies silently is found by PING, and its connection evicted', async (t) => {
  const { start, links, client } = await inMemory(t, http2);
  const result = start();
  await settled();
  links[0].serverEnd.cork();
  await pass(30_000);
  await assertFailsAfter(15_000, result, { code: 'PING_TIMEOUT', processed: 'maybe' });
  assert.deepEqual(client.stats().origins, []);
});
