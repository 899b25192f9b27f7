// Random operations on a pool, each followed by a comparison with what a simple model of it allows.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { pendingDeadlines } from '#dist/engine/transport/deadline.js';
import { inMemory, pass, settled, watch } from '../support/memory-setup.js';
import { seededRandom } from '../support/random.js';
import { onBothProtocols } from '../support/setups.js';

const HOSTS = ['a.test', 'b.test', 'c.test'];
const SEEDS = Number(process.env.POOL_MODEL_SEEDS ?? 25);
const STEPS = 40;
const STREAM_WAIT_MS = 250;

async function play(t, setup, seed) {
  const random = seededRandom(seed);
  const limits = { maxConnections: random.int(1, 5), maxConnectionsPerOrigin: random.int(1, 3) };
  const streams = setup.protocol === 'h2' ? random.int(1, 3) : 1;
  const attempts = new Set();
  const dial = (connect, { host }, signal) =>
    new Promise((resolve, reject) => {
      const attempt = { host, succeed: () => resolve(connect()), fail: () => reject(new Error('down')) };
      attempts.add(attempt);
      signal.addEventListener('abort', () => attempts.delete(attempt));
    });
  const world = await inMemory(t, setup, { dial, client: limits, server: { maxConcurrentStreams: streams } });
  const { client, server, held, open } = world;

  // The model: a request is waiting until the server has seen it, and then active until it has ended.
  const requests = [];
  const seenAs = (request) => held.find(({ path }) => path === `/${request.id}`);
  const pending = (host) =>
    requests.filter((one) => one.result.state === 'pending' && (host ?? one.host) === one.host);
  const waiting = (host) => pending(host).filter((request) => !seenAs(request));
  const active = (host) => pending(host).filter(seenAs);
  const countFor = (host, things) => [...things].filter((thing) => thing.host === host).length;

  const endAttempt = (how) => {
    const attempt = random.pick([...attempts]);
    if (attempts.delete(attempt)) attempt[how]();
  };
  const submit = () => {
    const [id, host, controller] = [requests.length, random.pick(HOSTS), new AbortController()];
    const result = world.start(`http://${host}/${id}`, { method: 'POST', signal: controller.signal });
    requests.push({ id, host, controller, result });
  };
  const answer = (headers) => {
    const request = random.pick(active());
    if (request !== undefined) seenAs(request).reply({ headers });
  };
  const operations = [
    ...Array(4).fill(submit),
    ...Array(4).fill(() => endAttempt('succeed')),
    ...Array(3).fill(() => answer()),
    () => answer({ connection: 'close' }),
    () => endAttempt('fail'),
    () => random.pick(pending())?.controller.abort(),
    () => random.pick(open())?.serverEnd.destroy(),
    () => pass(random.pick([300, 300, 4000, 11_000, 31_000])),
  ];

  const compare = () => {
    const slots = open().length + attempts.size;
    assert.ok(slots <= limits.maxConnections, 'over maxConnections');
    for (const host of HOSTS) {
      const [connections, connecting] = [countFor(host, open()), countFor(host, attempts)];
      const stats = client.stats().origins.find(({ origin }) => origin === `http://${host}`);
      assert.deepEqual(
        [stats?.connections ?? 0, stats?.connecting ?? 0, stats?.active ?? 0, stats?.queued ?? 0],
        [connections, connecting, active(host).length, waiting(host).length],
        'the statistics are wrong',
      );
      assert.ok(connections + connecting <= limits.maxConnectionsPerOrigin, 'over maxConnectionsPerOrigin');
      assert.ok(setup.protocol !== 'h2' || connecting <= 1, 'a stampede');
      if (waiting(host).length === 0) continue;
      assert.equal(active(host).length, connections * streams, 'a request waits beside a free connection');
      assert.ok(
        requests.every((one) => one.host !== host || one.id < waiting(host)[0].id || !seenAs(one)),
        'out of turn',
      );
      const isProvidedFor = connecting >= (setup.protocol === 'h2' ? 1 : waiting(host).length);
      if (isProvidedFor || connections + connecting === limits.maxConnectionsPerOrigin) continue;
      assert.equal(slots, limits.maxConnections, 'a request waits beside a free slot');
      assert.ok(
        client.stats().origins.every(({ idle }) => idle === 0),
        'a request waits beside an idle connection',
      );
    }
  };

  for (let step = 0; step < STEPS; step++) {
    await random.pick(operations)();
    await pass(STREAM_WAIT_MS);
    compare();
  }

  // Whatever state it is in, a graceful close serves everyone who is left.
  const remaining = pending();
  const closing = watch(client.close());
  for (let round = 0; round < 4 * STEPS && closing.state === 'pending'; round++) {
    endAttempt('succeed');
    for (const request of held) request.reply();
    await settled();
  }
  assert.deepEqual(
    remaining.filter(({ result }) => result.value?.status !== 200),
    [],
  );
  assert.equal(closing.state, 'fulfilled');
  assert.equal(new Set(held.map(({ path }) => path)).size, held.length, 'a POST was sent twice');
  await server.close({ graceMs: 0 });
  assert.deepEqual(
    [open().length, attempts.size, pendingDeadlines(), client.stats().origins.length],
    [0, 0, 0, 0],
  );
}

onBothProtocols((setup) => {
  test('the pool agrees with its model', async (t) => {
    for (let seed = 1; seed <= SEEDS; seed++) {
      await play(t, setup, seed).catch((cause) =>
        assert.fail(new Error(`Seed ${seed}: ${cause.message}`, { cause })),
      );
    }
  });
});
