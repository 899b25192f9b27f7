import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { ConnectionSet } from '#dist/engine/client/connection-set.js';
import { OriginPool } from '#dist/engine/client/origin-pool.js';
import { pendingDeadlines } from '#dist/engine/transport/deadline.js';
import { deferred, until } from '../support/events.js';
import { assertFailed, assertFailsAfter, inMemory, pass, settled, tap } from '../support/memory-setup.js';
import { http1, http2, onBothProtocols } from '../support/setups.js';

const LARGE = Buffer.alloc(1_000_000);
const never = () => new Promise(() => {});
const paths = (requests) => requests.map(({ path }) => path);
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
/** One exchange at a time on either protocol. */
const narrow = (client) => ({
  server: { maxConcurrentStreams: 1 },
  client: { maxConnectionsPerOrigin: 1, ...client },
});

onBothProtocols((setup) => {
  test('requests in a row share one connection', async (t) => {
    const { send, links } = await inMemory(t, setup, { handler: () => ({ body: 'ok' }) });
    for (let i = 0; i < 5; i++) assert.equal(await (await send()).body.text(), 'ok');
    assert.equal(links.length, 1);
  });

  test('waiting requests are served in order, and a cancelled one gives up its place', async (t) => {
    const { start, held, links } = await inMemory(t, setup, narrow());
    const controller = new AbortController();
    const results = times(5, (i) => start(`/${i}`, { signal: i === 2 ? controller.signal : undefined }));
    await settled();
    controller.abort();
    for (let i = 0; i < 4; i++) {
      assert.equal(held.length, i + 1);
      held[i].reply();
      await settled();
    }
    assert.deepEqual(paths(held), ['/0', '/1', '/3', '/4']);
    assertFailed(results[2], { code: 'ABORTED', processed: 'no' });
    assert.equal(links.length, 1);
  });

  test('maxConnections is shared among origins, first come first served', async (t) => {
    const { start, held, open } = await inMemory(t, setup, { client: { maxConnections: 2 } });
    for (const host of 'abcde') start(`http://${host}.test/${host}`);
    for (let i = 0; i < 5; i++) {
      await settled();
      assert.equal(open().length, 2);
      assert.equal(held.length, Math.min(5, i + 2));
      held[i].reply();
    }
    assert.deepEqual(paths(held), ['/a', '/b', '/c', '/d', '/e']);
  });

  test("an idle connection gives way to another origin's request", async (t) => {
    const { send, open } = await inMemory(t, setup, { handler: () => ({}), client: { maxConnections: 1 } });
    await send('http://a.test/');
    await send('http://b.test/');
    await settled();
    assert.deepEqual(
      open().map(({ host }) => host),
      ['b.test'],
    );
  });

  test("a lost connection's slot goes to the oldest request, of whichever origin", async (t) => {
    const { start, held, links } = await inMemory(t, setup, narrow({ maxConnections: 1 }));
    start('/first', { method: 'POST' });
    start('/second');
    start('http://b.test/third');
    await settled();
    links[0].serverEnd.destroy();
    await settled();
    assert.deepEqual(paths(held), ['/first', '/second']);
  });

  test('an idle connection expires after 30 s, and leaves nothing behind', async (t) => {
    const { send, open, client } = await inMemory(t, setup, { handler: () => ({}) });
    await send();
    await pass(29_990);
    assert.equal(open().length, 1);
    await pass(10);
    assert.equal(open().length, 0);
    assert.deepEqual(client.stats().origins, []);
    assert.equal(pendingDeadlines(), 0);
  });

  test('a connection past its maximum age finishes its work and takes no more', async (t) => {
    const { start, held, links, open } = await inMemory(t, setup, { client: { maxConnectionAgeMs: 5000 } });
    const first = start();
    await pass(6000);
    held[0].reply();
    await settled();
    assert.equal(first.value.status, 200);
    start();
    await settled();
    assert.deepEqual(open(), [links[1]]);
  });

  test('the wait for the pool ends after 60 s and names the limits', async (t) => {
    const { start } = await inMemory(t, setup, narrow());
    start();
    const expected = {
      code: 'POOL_TIMEOUT',
      processed: 'no',
      message: /poolTimeoutMs.*maxConnectionsPerOrigin/,
    };
    await assertFailsAfter(60_000, start(), expected);
  });

  for (const url of ['http://a.test/', 'http://b.test/']) {
    test(`unread bodies are named when ${url} waits in vain`, async (t) => {
      const options = { handler: () => ({ body: LARGE }), ...narrow({ maxConnections: 1 }) };
      const { send, start } = await inMemory(t, setup, options);
      const unread = await send();
      await assertFailsAfter(500, start(url, { poolTimeoutMs: 500 }), {
        message: /1 of the 1 .* unread response bodies/,
      });
      assert.equal(unread.waitingFor(), 'consumer');
    });
  }

  test('poolTimeoutMs does not run while a connection is being opened', async (t) => {
    const gate = deferred();
    const dial = (connect) => gate.promise.then(connect);
    const { start, links } = await inMemory(t, setup, {
      handler: () => ({}),
      dial,
      client: { poolTimeoutMs: 100 },
    });
    const results = times(3, () => start());
    await pass(5000);
    gate.resolve();
    while (links.length === 0) await null;
    links[0].serverEnd.cork();
    await pass(200);
    links[0].serverEnd.uncork();
    await settled();
    assert.deepEqual(
      results.map(({ state }) => state),
      Array(3).fill('fulfilled'),
    );
  });

  test('a full queue refuses at once, and closes the body', async (t) => {
    const { start } = await inMemory(t, setup, narrow({ maxQueuedRequests: 2 }));
    const body = tap();
    const results = [start(), start(), start(), start('/', { method: 'POST', body })];
    await settled();
    assert.deepEqual(
      results.map(({ state }) => state),
      ['pending', 'pending', 'pending', 'rejected'],
    );
    assertFailed(results[3], { code: 'POOL_FULL', processed: 'no', message: /maxQueuedRequests/ });
    assert.equal(body.closedBy.code, 'POOL_FULL');
  });

  test('a request whose connection is being opened does not count as queued', async (t) => {
    const { send } = await inMemory(t, setup, { handler: () => ({}), client: { maxQueuedRequests: 0 } });
    const responses = await Promise.all([send('http://a.test/'), send('http://b.test/')]);
    assert.deepEqual(
      responses.map(({ status }) => status),
      [200, 200],
    );
  });

  test('a connection attempt stops when nobody waits for it any more', async (t) => {
    const signals = [];
    const dial = (_connect, _address, signal) => (signals.push(signal), never());
    const { start, client } = await inMemory(t, setup, { dial });
    const controller = new AbortController();
    start('/', { signal: controller.signal });
    await settled();
    controller.abort();
    await settled();
    assert.deepEqual(
      signals.map(({ aborted }) => aborted),
      [true],
    );
    assert.deepEqual(client.stats().origins, []);
  });

  test('a failed connection fails those who waited for it, and the next request tries again', async (t) => {
    let isDown = true;
    const dial = (connect) => (isDown ? Promise.reject(new Error('down')) : connect());
    const { start, send } = await inMemory(t, setup, { handler: () => ({}), dial });
    const results = times(100, () => start());
    await settled();
    for (const result of results) assertFailed(result, { code: 'CONNECT_FAILED', processed: 'no' });
    isDown = false;
    assert.equal((await send()).status, 200);
  });

  test('statistics count connections, exchanges and the queue', async (t) => {
    const { start, held, client } = await inMemory(t, setup, narrow());
    const counts = () => {
      const [{ origin, connections, idle, connecting, active, queued }] = client.stats().origins;
      assert.equal(origin, 'http://a.test');
      return [connections, idle, connecting, active, queued];
    };
    start('/one');
    start('/two');
    assert.deepEqual(counts(), [0, 0, 1, 0, 2]);
    await settled();
    assert.deepEqual(counts(), [1, 0, 0, 1, 1]);
    const waits = client.stats().exchanges.map(({ target, waitingFor }) => `${target} ${waitingFor}`);
    assert.deepEqual(waits.sort(), ['/one peer', '/two pool']);
    for (const index of [0, 1]) {
      held[index].reply();
      await settled();
    }
    assert.deepEqual(counts(), [1, 1, 0, 0, 0]);
    const { completed, failed, exchanges } = client.stats();
    assert.deepEqual({ completed, failed, exchanges }, { completed: 2, failed: 0, exchanges: [] });
  });

  test('a POST is sent at once while an event stream is open', async (t) => {
    const handler = ({ method }) => ({ body: method === 'GET' ? tap() : 'posted' });
    const { send } = await inMemory(t, setup, { handler });
    const events = await send();
    assert.equal(await (await send('/', { method: 'POST', body: 'x' })).body.text(), 'posted');
    events.body.cancel();
  });
});

test('the work for each request does not grow with the number of origins that wait', async (t) => {
  const visits = [
    t.mock.method(ConnectionSet.prototype, 'evictIdle').mock,
    t.mock.method(OriginPool.prototype, 'dispatch').mock,
  ];
  const { send, held } = await inMemory(t, http1, { client: { maxConnections: 2 } });
  const responses = times(300, (i) => send(`http://host${i}.test/${i}`));
  for (let i = 0; i < 300; i++) await until(() => held.length > i).then(() => held[i].reply());
  await Promise.all(responses);
  assert.deepEqual(
    paths(held),
    times(300, (i) => `/${i}`),
  );
  for (const mock of visits) assert.ok(mock.callCount() < 10 * 300, `${mock.callCount()} calls`);
});

describe('http/1.1 only', () => {
  test('at most 64 connections are opened to an origin', async (t) => {
    const { start, held, links } = await inMemory(t, http1);
    times(100, () => start());
    await settled();
    assert.deepEqual([links.length, held.length], [64, 64]);
  });

  test("an idle connection is given up just before the server's hinted timeout", async (t) => {
    const { send, open } = await inMemory(t, http1, {
      handler: () => ({ headers: { 'keep-alive': 'timeout=5' } }),
    });
    await send();
    await pass(3990);
    assert.equal(open().length, 1);
    await pass(10);
    assert.equal(open().length, 0);
  });

  test('a surplus of connections expires under light load', async (t) => {
    const { send, open } = await inMemory(t, http1, { handler: () => ({}) });
    await Promise.all(times(5, () => send()));
    for (let i = 0; i < 8; i++) await pass(5000).then(() => send());
    assert.equal(open().length, 1);
  });
});

describe('h2 only', () => {
  test('a connection that comes of age while idle is not used again', async (t) => {
    const { send, links } = await inMemory(t, http2, {
      handler: () => ({}),
      client: { maxConnectionAgeMs: 5000 },
    });
    await send();
    await pass(5000);
    await send();
    assert.equal(links.length, 2);
  });

  test('a burst on a cold pool uses one connection, although SETTINGS are late and allow fewer streams', async (t) => {
    const dial = (connect) => {
      const socket = connect();
      links[0].serverEnd.cork();
      return socket;
    };
    const { start, links } = await inMemory(t, http2, {
      handler: () => ({}),
      dial,
      server: { maxConcurrentStreams: 10 },
    });
    const results = times(20, () => start());
    await pass(2000);
    links[0].serverEnd.uncork();
    await settled();
    assert.deepEqual(
      results.map(({ value }) => value.status),
      Array(20).fill(200),
    );
    assert.equal(links.length, 1);
  });

  test('further connections are opened one at a time when streams run out, up to the limit', async (t) => {
    const options = { server: { maxConcurrentStreams: 2 }, client: { maxConnectionsPerOrigin: 3 } };
    const { start, held, links } = await inMemory(t, http2, options);
    times(10, () => start());
    for (const [ms, connections] of [
      [240, 1],
      [10, 2],
      [250, 3],
      [5000, 3],
    ]) {
      await pass(ms);
      assert.deepEqual([links.length, held.length], [connections, 2 * connections]);
    }
  });
});
