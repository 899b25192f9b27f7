import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runExample } from '../support/run-example.js';

test('the echo example streams a file four ways', async () => {
  const output = await runExample('echo', [new URL(import.meta.url).pathname]);
  assert.equal(output.match(/MB\/s +SHA-256 matched +peak memory \d+ MiB/g).length, 4);
});

test('the cluster example shuts down without losing a request', async () => {
  assert.equal(await runExample('cluster'), '8 requests answered by 2 workers\nexit codes: 0, 0\n');
});
