import assert from 'node:assert/strict';
import { test } from 'node:test';
import { inMemory, settled } from '../support/memory-setup.js';
import { http1 } from '../support/setups.js';

const handler = ({ path, body }) => ({ body: path === '/echo' ? body : ['streamed'] });

for (const [what, path, bytes, connections] of [
  ['a long upload that outlasts its response is not', '/', 300_000, 2],
  ['a short one is', '/', 1000, 1],
  ['a long one that was read is', '/echo', 300_000, 1],
]) {
  test(`the connection of ${what} used for the next POST`, async (t) => {
    const { send, links } = await inMemory(t, http1, { handler, client: { maxConnectionsPerOrigin: 1 } });
    const post = (to, body) => send(to, { method: 'POST', body }).then((response) => response.body.text());
    const [, next] = await Promise.all([post(path, Buffer.alloc(bytes)), post('/echo', 'next')]);
    await settled();
    assert.deepEqual([next, links.length], ['next', connections]);
  });
}
