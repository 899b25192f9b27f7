// Under a stopped clock every link looks endlessly fast, so HTTP/2 stream buffers grow until a limit stops them.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { collectUntil } from '../support/collect-garbage.js';
import { KiB, MiB, atEach } from '../support/limits.js';
import { inMemory, settled } from '../support/memory-setup.js';
import { http2 } from '../support/setups.js';

const BASE_BYTES = 64 * KiB;
/** Enough for a buffer to grow fourfold four times. */
const BURST = Buffer.alloc(8 * MiB);

async function* burstThenSilence() {
  yield BURST;
  await new Promise(() => {});
}

/** Resolves once the burst has been read, and leaves the stream open. */
async function readBurst(body) {
  const chunks = body[Symbol.asyncIterator]();
  for (let length = 0; length < BURST.length;) length += (await chunks.next()).value.length;
  return chunks;
}

for (const role of ['client', 'server']) {
  /** Sends the role one burst on a stream to each host, and returns how much its buffers have grown. */
  async function growthAfter(t, options, hosts) {
    const handler = async ({ method, body }) => {
      if (method === 'PUT') await readBurst(body);
      return { body: burstThenSilence() };
    };
    const world = await inMemory(t, http2, { handler, [role]: options });
    const open = [];
    for (const host of hosts) {
      const url = `http://${host}.a.test/`;
      if (role === 'client') open.push(await readBurst((await world.send(url)).body));
      else open.push(await world.send(url, { method: 'PUT', body: burstThenSilence() }));
    }
    const { bufferGrowthBytes, exchanges } = world[role].stats();
    assert.equal(exchanges.length, open.length);
    return bufferGrowthBytes;
  }

  describe(`a ${role}`, () => {
    atEach('maxStreamBufferBytes', 16 * MiB, MiB, async (t, limit, options) => {
      assert.equal(await growthAfter(t, options, ['one']), limit - BASE_BYTES);
    });

    atEach('maxConnectionBufferBytes', 64 * MiB, MiB, async (t, limit, options) => {
      assert.equal(await growthAfter(t, options, Array(5).fill('one')), limit);
    });

    atEach('maxTotalBufferBytes', 512 * MiB, MiB, async (t, limit, options) => {
      const hosts = Array.from({ length: 2 + limit / (16 * MiB) }, (_, i) => `host${i}`);
      assert.equal(await growthAfter(t, options, hosts), limit);
    });
  });
}

describe('growth that outlives its exchange, with the last bytes unread,', () => {
  const CONTENT = Buffer.alloc(MiB);
  const UNREAD_BYTES = 100 * KiB;

  async function readMost(chunks) {
    for (let length = 0; length < CONTENT.length - UNREAD_BYTES;)
      length += (await chunks.next()).value.length;
    await settled();
  }

  function assertHeldByNoExchange(party) {
    const { exchanges, bufferGrowthBytes } = party.stats();
    assert.deepEqual([exchanges, bufferGrowthBytes > 0], [[], true]);
  }

  test('is given back when a tunnel is destroyed', async (t) => {
    const handler = () => ({ tunnel: (socket) => void socket.end(CONTENT).resume() });
    const { send, client } = await inMemory(t, http2, { handler });
    const { tunnel } = await send('/', { method: 'CONNECT' });
    await readMost(tunnel.end().iterator({ destroyOnReturn: false }));
    assertHeldByNoExchange(client);
    tunnel.destroy();
    assert.equal(client.stats().bufferGrowthBytes, 0);
  });

  test('is given back when a request body is garbage collected', async (t) => {
    const kept = [];
    const handler = ({ body }) => (kept.push(body), readMost(body[Symbol.asyncIterator]()).then(() => ({})));
    const { send, server } = await inMemory(t, http2, { handler });
    await send('/', { method: 'PUT', body: CONTENT });
    assertHeldByNoExchange(server);
    kept.pop();
    await collectUntil(() => server.stats().bufferGrowthBytes === 0);
  });
});
