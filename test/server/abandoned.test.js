// Uploads whose reader outlives the reply.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { collectGarbage, collectUntil } from '../support/collect-garbage.js';
import { EndlessProducer } from '../support/contract.js';
import { inMemory, settled, tap } from '../support/memory-setup.js';
import { onBothProtocols } from '../support/setups.js';

const READERS = {
  'a Node stream that is never read': (body) => body.toNodeStream(),
  'a web stream that is read once': (body) => body.toWebStream().getReader().read(),
  'an iterator that is read once': (body) => body[Symbol.asyncIterator]().next(),
};

onBothProtocols((setup) => {
  for (const [name, read] of Object.entries(READERS)) {
    test(`an upload that is left to ${name} is discarded after garbage collection`, async (t) => {
      const handler = async ({ body }) => (await read(body), {});
      const { send, server } = await inMemory(t, setup, { handler });
      assert.equal((await send('/', { method: 'PUT', body: new EndlessProducer() })).status, 200);
      await collectUntil(() => server.stats().exchanges.length === 0);
      assert.deepEqual([server.stats().completed, server.errors], [1, []]);
    });
  }

  test('a reader that is kept goes on after the reply, and the body stays the same one', async (t) => {
    const { start, held } = await inMemory(t, setup);
    const source = tap('');
    start('/', { method: 'PUT', body: source });
    await settled();
    const chunks = held[0].body[Symbol.asyncIterator]();
    held[0].reply();
    for (let i = 0; i < 3; i++) await settled().then(collectGarbage);
    await assert.rejects(held[0].body.text(), { code: 'BODY_USED' });
    source.write('late');
    assert.equal(String((await chunks.next()).value), 'late');
  });
});
