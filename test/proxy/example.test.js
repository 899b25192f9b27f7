import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runExample } from '../support/run-example.js';

test('the proxy example', async () => {
  assert.deepEqual((await runExample('proxy')).trimEnd().split('\n'), [
    'origin got HTTP/1.1 POST /v1/echo, via 2 sluice',
    'client got HTTP/2 ping',
    'client got HTTP/2 pong',
    'proxy logged CONNECT_FAILED',
    'without the origin: 502',
  ]);
});
