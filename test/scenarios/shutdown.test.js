import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { describe, test } from 'node:test';
import { pendingDeadlines } from '#dist/engine/transport/deadline.js';
import {
  assertFailed,
  assertFailsAfter,
  inMemory,
  pass,
  settled,
  tap,
  watch,
} from '../support/memory-setup.js';
import { http1, http1Tls, onBothProtocols } from '../support/setups.js';

const never = () => new Promise(() => {});
const NARROW = { server: { maxConcurrentStreams: 1 }, client: { maxConnectionsPerOrigin: 1 } };

onBothProtocols((setup) => {
  describe('client', () => {
    test('close lets active and queued requests finish, and refuses new ones', async (t) => {
      const { client, start, held, open } = await inMemory(t, setup, NARROW);
      const results = [start(), start()];
      const closing = watch(client.close());
      const body = tap();
      const late = start('/', { method: 'POST', body });
      for (const index of [0, 1]) {
        await settled();
        assert.equal(closing.state, 'pending');
        held[index].reply({ body: 'ok' });
      }
      await settled();
      assert.deepEqual([closing.state, open().length], ['fulfilled', 0]);
      for (const { value } of results) assert.equal(await value.body.text(), 'ok');
      assertFailed(late, { code: 'CLOSED', processed: 'no' });
      assert.equal(body.closedBy.code, 'CLOSED');
    });

    test('what is left after 10 s of grace fails', async (t) => {
      const { client, start } = await inMemory(t, setup, NARROW);
      const [active, queued] = [start(), start()];
      const closing = watch(client.close());
      await assertFailsAfter(10_000, active, { code: 'CLOSED', processed: 'maybe', message: /graceMs/ });
      assertFailed(queued, { code: 'CLOSED', processed: 'no' });
      assert.equal(closing.state, 'fulfilled');
    });

    test('a second call can cut the grace short, and a third is harmless', async (t) => {
      const { client, send } = await inMemory(t, setup, { handler: () => ({ body: tap() }) });
      const { body } = await send();
      await Promise.all([client.close({ graceMs: Infinity }), client.close({ graceMs: 0 })]);
      await assert.rejects(body.text(), { code: 'CLOSED', processed: 'yes' });
      await client[Symbol.asyncDispose]();
    });

    test('an immediate close while connecting leaves no timer and no origin', async (t) => {
      const { client, start } = await inMemory(t, setup, { dial: never });
      const result = start();
      await client.close({ graceMs: 0 });
      assertFailed(result, { code: 'CLOSED', processed: 'no' });
      assert.deepEqual([pendingDeadlines(), client.stats().origins], [0, []]);
    });

    test('a request does not outlive a close made by its own body function', async (t) => {
      const { client, send, links } = await inMemory(t, setup);
      const source = tap();
      const body = () => (client.close({ graceMs: 0 }), source);
      await assert.rejects(send('/', { method: 'POST', body }), { code: 'CLOSED', processed: 'no' });
      assert.deepEqual([links.length, source.closedBy.code], [0, 'CLOSED']);
    });
  });

  describe('server', () => {
    test('close loses no accepted request, and closes idle connections after a short grace', async (t) => {
      const { server, start, held } = await inMemory(t, setup);
      const [idle, busy] = [start('http://idle.test/'), start('http://busy.test/')];
      await settled();
      held[0].reply();
      await settled();
      const closing = watch(server.close());
      await pass(300);
      assert.deepEqual([idle.state, server.stats().connections, closing.state], ['fulfilled', 1, 'pending']);
      held[1].reply({ body: 'done' });
      await settled();
      assert.equal(await busy.value.body.text(), 'done');
      if (setup === http1) assert.equal(busy.value.headers.get('connection'), 'close');
      assert.deepEqual([closing.state, pendingDeadlines()], ['fulfilled', 0]);
    });

    test('a POST that crosses the close on an idle connection is served', async (t) => {
      const { server, send } = await inMemory(t, setup, { handler: ({ body }) => ({ body }) });
      await (await send()).body.text();
      await settled();
      const response = send('/', { method: 'POST', body: 'just in time' });
      const closing = server.close();
      assert.equal(await (await response).body.text(), 'just in time');
      await pass(300);
      await closing;
    });

    test('what is left after 10 s of grace is cut off, never ended', async (t) => {
      const source = tap();
      let signal;
      const { server, send } = await inMemory(t, setup, {
        handler: (req) => (({ signal } = req), { body: source }),
      });
      const text = watch((await send()).body.text());
      const closing = watch(server.close());
      await assertFailsAfter(10_000, text, { code: 'CONNECTION_CLOSED' });
      assert.deepEqual(
        [closing.state, signal.reason.code, source.closedBy.code],
        ['fulfilled', 'CLOSED', 'CLOSED'],
      );
    });

    test('an immediate close does not wait for a handler, and closes its late reply', async (t) => {
      const { server, start, held } = await inMemory(t, setup);
      const result = start();
      await settled();
      await server.close({ graceMs: 0 });
      const body = tap();
      held[0].reply({ body });
      await settled();
      assertFailed(result, { code: 'CONNECTION_CLOSED' });
      assert.deepEqual([body.closedBy.code, server.errors], ['CLOSED', []]);
    });

    test('a handler can close its own server, and is still heard', async (t) => {
      let closing;
      const { server, send } = await inMemory(t, setup, {
        handler: () => ((closing = server.close()), { body: 'bye' }),
      });
      assert.equal(await (await send()).body.text(), 'bye');
      await closing;
    });

    test('a closed server serves no connection that is handed to it', async (t) => {
      const { server, send, held } = await inMemory(t, setup);
      await server.close();
      await assert.rejects(send(), { code: 'CONNECTION_CLOSED' });
      assert.deepEqual([held.length, server.stats().connections], [0, 0]);
    });

    test('the port is free after close', async (t) => {
      const { server, send } = await setup.pair(t, () => ({}));
      await server[Symbol.asyncDispose]();
      await assert.rejects(send(), { code: 'CONNECT_FAILED', processed: 'no' });
    });
  });

  test('a bad graceMs is refused, and closes nothing', async (t) => {
    const { server, client, send } = await inMemory(t, setup, { handler: () => ({}) });
    for (const party of [server, client])
      await assert.rejects(party.close({ graceMs: -1 }), { message: /graceMs/ });
    assert.equal((await send()).status, 200);
  });
});

test('a TLS handshake that never begins does not hold up close', async (t) => {
  const { server, send } = await http1Tls.pair(t, () => ({ headers: { connection: 'close' } }));
  const silent = net
    .connect(server.port, '127.0.0.1')
    .on('error', () => {})
    .resume();
  await once(silent, 'connect');
  await send();
  await Promise.all([server.close(), once(silent, 'close')]);
  assert.equal(silent.bytesRead, 0);
});
