// Responses that the application lets go of without a word, on real sockets.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { collectUntil } from '../support/collect-garbage.js';
import { EndlessProducer } from '../support/contract.js';
import { until } from '../support/events.js';
import { http2, onEverySetup } from '../support/setups.js';

const ignore = () => {};
const longLived = new AbortController();
const copying = (next) => async (request) => ({ ...(await next(request)) });

/** What is done with the response before it is dropped, and how it was asked for. */
const WAYS = {
  untouched: {},
  'with a signal and callbacks that live on': {
    request: { signal: longLived.signal, onDownloadProgress: ignore, onInformation: ignore },
  },
  'from an interceptor': { client: { interceptors: [copying] } },
  'whose headers and waitingFor are kept': { use: ({ headers, waitingFor }) => ({ headers, waitingFor }) },
  'as a Node stream that has filled': {
    use: ({ body }) => once(body.toNodeStream(), 'readable').then(ignore),
  },
  'as a web stream that was read once': {
    use: ({ body }) => body.toWebStream().getReader().read(),
  },
};

onEverySetup((setup) => {
  for (const [name, { use = ignore, request, client: options }] of Object.entries(WAYS)) {
    test(`an endless response ${name} is freed at both ends by garbage collection`, async (t) => {
      const source = new EndlessProducer();
      const { send, client, server } = await setup.pair(t, () => ({ body: source }), { client: options });
      const kept = await send('/', request).then(use);
      await collectUntil(() => source.error !== undefined);
      const { failed, exchanges, bufferGrowthBytes, connections } = client.stats();
      assert.deepEqual(
        { failed, exchanges, bufferGrowthBytes, connections },
        { failed: 1, exchanges: [], bufferGrowthBytes: 0, connections: setup.protocol === 'h2' ? 1 : 0 },
      );
      assert.deepEqual([server.stats().exchanges, server.errors], [[], []]);
      if (kept?.waitingFor) assert.equal(kept.waitingFor(), 'nothing');
    });
  }
});

test('so is a push that nobody looks at', async (t) => {
  const source = new EndlessProducer();
  const handler = (request) => (request.push('/pushed', { reply: { body: source } }), {});
  const { send, client } = await http2.pair(t, handler, { client: { onPush: ignore } });
  await send();
  await until(() => source.written > 0);
  await collectUntil(() => source.error !== undefined);
  assert.deepEqual(client.stats().exchanges, []);
});
