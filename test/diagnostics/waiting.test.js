import assert from 'node:assert/strict';
import { test } from 'node:test';
import { skipTime } from '../support/clock.js';
import { EndlessProducer } from '../support/contract.js';
import { until } from '../support/events.js';
import { http1, onBothProtocols } from '../support/setups.js';

const never = () => new Promise(() => {});
const silentProducer = () => ({ produce() {}, failed() {} });
const waits = (side) =>
  side
    .stats()
    .exchanges.map(({ waitingFor }) => waitingFor)
    .join();

/** Resolves once the client's and the server's statistics give these answers. */
const untilWaiting = ({ client, server }, clientWaits, serverWaits) =>
  until(
    () => waits(client) === clientWaits && waits(server) === serverWaits,
    `${clientWaits} and ${serverWaits}`,
  );

onBothProtocols((setup) => {
  const [backedUp, named] = setup.protocol === 'h2' ? ['window', /peer's window/] : ['socket', /the socket/];

  test('a handler that has not answered', async (t) => {
    const pair = await setup.pair(t, never);
    const failure = pair.send('/', { headTimeoutMs: 50_000 }).catch((error) => error);
    await untilWaiting(pair, 'peer', 'handler');
    await skipTime(50_000);
    assert.match((await failure).message, /waiting for the peer/);
  });

  test('a response that is not read', async (t) => {
    let request;
    const pair = await setup.pair(t, (req) => ((request = req), { body: new EndlessProducer() }));
    const response = await pair.send();
    await untilWaiting(pair, 'consumer', backedUp);
    assert.deepEqual([response.waitingFor(), request.waitingFor()], ['consumer', backedUp]);
    assert.ok(pair.client.stats().exchanges[0].bytesBuffered > 0);
    // The kernel may take a little more before it is full, which counts as progress.
    for (let i = 0; i < 20 && pair.server.errors.length === 0; i++) await skipTime(60_000);
    assert.match(pair.server.errors[0].message, named);
    response.body.cancel();
  });

  test('an upload that is not read', async (t) => {
    const pair = await setup.pair(t, (req) => {
      req.body.consume({ initCapacity: () => 0, consume() {}, streamEnd() {}, failed() {} });
      return never();
    });
    pair.send('/', { method: 'POST', body: new EndlessProducer() }).catch(() => {});
    await untilWaiting(pair, backedUp, 'consumer');
  });

  test('an upload whose source is silent', async (t) => {
    const pair = await setup.pair(t, async (req) => ({ body: await req.body.text() }));
    const failure = pair
      .send('/', { method: 'POST', body: silentProducer(), totalTimeoutMs: 50_000 })
      .catch((error) => error);
    await untilWaiting(pair, 'producer', 'peer');
    await skipTime(50_000);
    assert.match((await failure).message, /waiting for the producer/);
  });

  test('a response whose source is silent', async (t) => {
    const pair = await setup.pair(t, () => ({ body: silentProducer() }));
    const response = await pair.send('/', { progressTimeoutMs: 50_000 });
    const failure = response.body.text().catch((error) => error);
    await untilWaiting(pair, 'peer', 'producer');
    await skipTime(50_000);
    assert.match((await failure).message, /waiting for the peer to send/);
    assert.equal(response.waitingFor(), 'nothing');
  });
});

test('a request that waits for the pool', async (t) => {
  const pair = await http1.pair(t, never, { client: { maxConnectionsPerOrigin: 1 } });
  pair.send().catch(() => {});
  const failure = pair.send().catch((error) => error);
  await untilWaiting(pair, 'pool,peer', 'handler');
  const { origins, exchanges } = pair.client.stats();
  assert.deepEqual([origins[0].active, origins[0].queued, exchanges[0].connectionId], [1, 1, undefined]);
  await skipTime(60_000);
  assert.match((await failure).message, /for the pool/);
});
