import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runExample } from '../support/run-example.js';

test('the wire example', async () => {
  assert.deepEqual((await runExample('wire')).trimEnd().split('\n'), [
    '200 OK: hello (reusable: true)',
    String.raw`  last bytes: "5\r\nhello\r\n0\r\n\r\n"`,
    '400 Bad Request: Malformed request: it has no Host (reusable: false)',
    String.raw`  last bytes: "it has no Host\n"`,
    'events: []',
    'events: [head, data]',
    'events: [data, end]',
    'HPACK, 7 bytes: [[":status","200"],["server","sluice"]]',
    'HPACK, 2 bytes: [[":status","200"],["server","sluice"]]',
  ]);
});
