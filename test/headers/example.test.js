import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runExample } from '../support/run-example.js';

test('the headers example', async () => {
  assert.deepEqual((await runExample('headers')).trimEnd().split('\n'), [
    'next page: /items?ids=1,2 (nächstes Kapitel)',
    'target: /users/First%20Last?q=a%2Bb&off=50%25',
    'coding: gzip',
    'content-range: bytes 900-999/1000',
    `content-disposition: attachment; filename="resume.pdf"; filename*=UTF-8''r%C3%A9sum%C3%A9.pdf`,
    'save as: notes.txt',
  ]);
});

test('an example that fails is a rejection that shows its output', async () => {
  await assert.rejects(runExample('no-such-example'), /ended with 1\n[^]*Cannot find module/);
});
