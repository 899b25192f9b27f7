import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { assertFailed, inMemory, settled, tap } from '../support/memory-setup.js';
import { onBothProtocols } from '../support/setups.js';

onBothProtocols((setup) => {
  /** A warm connection, whose server hangs up on the next `count` requests once it has their bodies. */
  async function hangingUp(t, count, { before = () => {}, warm = true } = {}) {
    const bodies = [];
    const handler = async (request) => {
      if (request.path === '/warm') return {};
      bodies.push(await request.body.text());
      if (bodies.length > count) return {};
      before(request);
      await settled();
      world.links.at(-1).serverEnd.destroy();
      return {};
    };
    const world = await inMemory(t, setup, { handler });
    if (warm) await world.send('/warm');
    return { ...world, bodies };
  }

  for (const method of ['GET', 'HEAD', 'PUT', 'DELETE', 'OPTIONS']) {
    test(`${method} is sent again when a kept connection closes under it`, async (t) => {
      const { send, bodies, links } = await hangingUp(t, 1);
      assert.equal((await send('/', { method })).status, 200);
      assert.deepEqual([bodies.length, links.length], [2, 2]);
    });
  }

  for (const method of ['POST', 'PATCH', 'PURGE']) {
    test(`${method} is not`, async (t) => {
      const { send, bodies } = await hangingUp(t, 1);
      await assert.rejects(send('/', { method }), {
        code: 'CONNECTION_CLOSED',
        processed: 'maybe',
        origin: 'remote',
      });
      assert.equal(bodies.length, 1);
    });
  }

  test('a retry is not retried', async (t) => {
    const { send, bodies } = await hangingUp(t, 5);
    await assert.rejects(send(), { code: 'CONNECTION_CLOSED', processed: 'maybe' });
    assert.equal(bodies.length, 2);
  });

  test('a new connection that closes is not a stale one, so nothing is sent again', async (t) => {
    const { send, bodies } = await hangingUp(t, 1, { warm: false });
    await assert.rejects(send(), { code: 'CONNECTION_CLOSED', processed: 'maybe' });
    assert.equal(bodies.length, 1);
  });

  test('nor after an interim response', async (t) => {
    const { send, bodies } = await hangingUp(t, 1, { before: (request) => request.inform(103) });
    await assert.rejects(send(), { processed: 'maybe' });
    assert.equal(bodies.length, 1);
  });

  const replayable = {
    text: 'data',
    blob: new Blob(['data']),
    array: ['da', 'ta'],
    function: () => Readable.from(['data']),
  };
  for (const [kind, body] of Object.entries(replayable)) {
    test(`a body given as ${kind} is replayed whole`, async (t) => {
      const { send, bodies } = await hangingUp(t, 1);
      await send('/', { method: 'PUT', body });
      assert.deepEqual(bodies, ['data', 'data']);
    });
  }

  test('a body that can be read only once is not', async (t) => {
    const { send, bodies } = await hangingUp(t, 1);
    await assert.rejects(send('/', { method: 'PUT', body: Readable.from(['data']) }), { processed: 'maybe' });
    assert.deepEqual(bodies, ['data']);
  });

  test("a retry that cannot connect still says 'maybe'", async (t) => {
    const dial = (connect) => (links.length === 0 ? connect() : Promise.reject(new Error('down')));
    const { start, held, links } = await inMemory(t, setup, { dial });
    start();
    await settled();
    held[0].reply();
    await settled();
    const result = start();
    await settled();
    links[0].serverEnd.destroy();
    await settled();
    assertFailed(result, { code: 'CONNECT_FAILED', processed: 'maybe' });
  });

  test('a POST that never left this process is sent on a new connection', async (t) => {
    const { send, bodies, links } = await hangingUp(t, 0);
    await settled();
    const response = send('/', { method: 'POST', body: 'once' });
    links[0].clientEnd.emit('error', new Error('ECONNRESET'));
    assert.equal((await response).status, 200);
    assert.deepEqual(bodies, ['once']);
  });

  test("a response that is cut off is never retried, and says 'yes'", async (t) => {
    const { send, links } = await inMemory(t, setup, { handler: () => ({ body: tap() }) });
    const response = await send();
    links[0].serverEnd.destroy();
    await assert.rejects(response.body.text(), { code: 'CONNECTION_CLOSED', processed: 'yes' });
    assert.equal(links.length, 1);
  });
});
