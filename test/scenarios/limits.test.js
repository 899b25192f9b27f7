// The limits of both protocols, each at its default and at another value.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB, MiB, atEach } from '../support/limits.js';
import { assertFailed, inMemory, pass, settled, tap, watch } from '../support/memory-setup.js';
import { onBothProtocols } from '../support/setups.js';

/** More than what the engine adds to a head, and than what HTTP/2 counts for each field. */
const SLACK_BYTES = 500;

const bytesOfHead = (bytes) => ({ 'x-fill': 'x'.repeat(bytes) });
const fieldsOfHead = (count) => Array.from({ length: count }, (_, i) => [`x-${i}`, '1']);
const announcing = (length) => Object.assign(tap(), { length });

onBothProtocols((setup) => {
  for (const [option, [serverDefault, clientDefault, other], slack, headersOf] of [
    ['maxHeadBytes', [64 * KiB, 256 * KiB, 2000], SLACK_BYTES, bytesOfHead],
    ['maxHeadFields', [256, 1024, 10], 3, fieldsOfHead],
  ]) {
    atEach(`a server's ${option}`, serverDefault, other, async (t, limit, options) => {
      const { send, server } = await inMemory(t, setup, { handler: () => ({}), server: options });
      assert.equal((await send('/', { headers: headersOf(limit - slack) })).status, 200);
      assert.equal((await send('/', { headers: headersOf(limit + 1) })).status, 431);
      assert.match(server.errors[0].message, new RegExp(option));
    });

    atEach(`a client's ${option}`, clientDefault, other, async (t, limit, client) => {
      const handler = ({ path }) => ({ headers: headersOf(Number(path.slice(1))) });
      const { send } = await inMemory(t, setup, { handler, client });
      assert.equal((await send(`/${limit - slack}`)).status, 200);
      await assert.rejects(send(`/${limit + 1}`), { code: 'HEAD_TOO_LARGE', message: new RegExp(option) });
    });
  }

  atEach("a server's maxCollectedBytes", 16 * MiB, 10, async (t, limit, server) => {
    const handler = async ({ body }) => ({ body: await body.bytes() });
    const { start } = await inMemory(t, setup, { handler, server });
    const results = [limit, limit + 1].map((n) => start('/', { method: 'PUT', body: announcing(n) }));
    await settled();
    assert.deepEqual([results[0].state, results[1].value.status], ['pending', 413]);
  });

  atEach("a client's maxCollectedBytes", 256 * MiB, 10, async (t, limit, client) => {
    const handler = ({ path }) => ({ body: announcing(Number(path.slice(1))) });
    const { send } = await inMemory(t, setup, { handler, client });
    const results = [limit, limit + 1].map((n) => watch(send(`/${n}`).then(({ body }) => body.bytes())));
    await settled();
    assert.equal(results[0].state, 'pending');
    assertFailed(results[1], { code: 'BODY_TOO_LARGE', message: /maxCollectedBytes/ });
  });

  test('a streamed body is not held to maxCollectedBytes', async (t) => {
    const limits = { maxCollectedBytes: 10 };
    const options = { handler: ({ body }) => ({ body }), server: limits, client: limits };
    const { send } = await inMemory(t, setup, options);
    let length = 0;
    for await (const chunk of (await send('/', { method: 'PUT', body: Buffer.alloc(MiB) })).body)
      length += chunk.length;
    assert.equal(length, MiB);
  });

  atEach('maxInterimResponses', 32, 2, async (t, limit, client) => {
    const handler = (request) => {
      for (let i = Number(request.path.slice(1)); i > 0; i--) request.inform(103);
      return {};
    };
    const { send } = await inMemory(t, setup, { handler, client });
    assert.equal((await send(`/${limit}`)).status, 200);
    await assert.rejects(send(`/${limit + 1}`), { code: 'FLOOD', message: /maxInterimResponses/ });
  });

  atEach('streamBufferBytes', 64 * KiB, 5000, async (t, limit, options) => {
    const { start, held, server, client } = await inMemory(t, setup, { server: options, client: options });
    const [upload, download] = [tap(''), tap('')];
    start('/', { method: 'PUT', body: upload });
    const result = start();
    await settled();
    held[1].reply({ body: download });
    await settled();
    for (let sent = 0; sent < 2 * limit; sent += 1000) {
      for (const source of [upload, download]) source.write('x'.repeat(1000));
      await pass(0);
    }
    for (const party of [server, client]) {
      const buffered = Math.max(...party.stats().exchanges.map(({ bytesBuffered }) => bytesBuffered));
      // HTTP/1.1 stops reading at the limit, and keeps the read that crossed it.
      assert.ok(buffered >= limit && buffered < limit + 1000, `${buffered} bytes are buffered`);
    }
    assert.equal(result.value.waitingFor(), 'consumer');
  });

  atEach('idleTimeoutMs', 30_000, 50_000, async (t, ms, client) => {
    const { send, open } = await inMemory(t, setup, { handler: () => ({}), client });
    await send();
    await pass(ms - 10);
    assert.equal(open().length, 1);
    await pass(10);
    assert.equal(open().length, 0);
  });

  atEach('maxConnectionAgeMs', 3_600_000, 5000, async (t, ms, client) => {
    const { send, links } = await inMemory(t, setup, {
      handler: () => ({}),
      client: { idleTimeoutMs: Infinity, ...client },
      server: { keepAliveTimeoutMs: Infinity },
    });
    for (const [stepMs, connections] of [
      [0, 1],
      [ms - 10, 1],
      [10, 2],
    ]) {
      await pass(stepMs).then(() => send());
      assert.equal(links.length, connections);
    }
  });

  atEach('continueTimeoutMs', 1000, 4000, async (t, ms, client) => {
    const { start } = await inMemory(t, setup, { client });
    const body = tap();
    start('/', { method: 'PUT', headers: { expect: '100-continue' }, body });
    await pass(ms - 10);
    assert.equal(body.channel, undefined);
    await pass(10);
    assert.notEqual(body.channel, undefined);
  });

  test('no timeout follows the wall clock', async (t) => {
    const { start, held } = await inMemory(t, setup, { client: { totalTimeoutMs: 5000 } });
    const result = start();
    await settled();
    const nextYear = Date.now() + 365 * 86_400_000;
    t.mock.method(Date, 'now', () => nextYear);
    await pass(4990);
    held[0].reply();
    await settled();
    assert.equal(result.value.status, 200);
  });
});
