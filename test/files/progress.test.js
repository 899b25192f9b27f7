import assert from 'node:assert/strict';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { Body } from 'sluice-http';
import { fileBody } from 'sluice-http/files';
import { ndjsonBody } from 'sluice-http/json';
import { multipartBody } from 'sluice-http/multipart';
import { settled, tempFolder } from '../support/content.js';
import { deferred, until } from '../support/events.js';
import { onEverySetup } from '../support/setups.js';

const BYTES = Buffer.alloc(600_000, 'a');

const SIZED = {
  'a short string': () => 'hello',
  'a string': () => 'é'.repeat(300_000),
  bytes: () => BYTES,
  'an ArrayBuffer': () => new ArrayBuffer(600_000),
  'a Blob': () => new Blob([BYTES]),
  URLSearchParams: () => new URLSearchParams({ a: String(BYTES) }),
  'a Body': () => Body.from(BYTES),
  'a function': () => () => BYTES,
  'a file': (t) => fileBody(join(tempFolder(t, { a: BYTES }), 'a')),
  multipart: () => multipartBody([{ name: 'a', body: BYTES }]),
};
const UNSIZED = {
  'an iterable': () => [BYTES, 'text'],
  'a Node stream': () => Readable.from([BYTES, BYTES]),
  'a web stream': () => new Blob([BYTES]).stream(),
  NDJSON: () => ndjsonBody([String(BYTES), 1]),
};

function assertRisesTo(steps, loaded, total, name) {
  assert.deepEqual(steps.at(-1), { loaded, total }, name);
  assert.ok(
    steps.every((step, i) => step.total === total && step.loaded > (steps[i - 1]?.loaded ?? 0)),
    name,
  );
}

onEverySetup((setup) => {
  test('progress rises to the size of every kind of body, both ways', async (t) => {
    const { send } = await setup.pair(t, ({ body }) => ({ body }));
    for (const [name, make] of Object.entries({ ...SIZED, ...UNSIZED })) {
      const [up, down] = [[], []];
      const response = await send('/', {
        method: 'POST',
        body: await make(t),
        onUploadProgress: (step) => up.push(step),
        onDownloadProgress: (step) => down.push(step),
      });
      const { length } = await response.body.bytes();
      for (const steps of [up, down]) assertRisesTo(steps, length, name in SIZED ? length : undefined, name);
    }
  });

  test('one large array rises in steps, and stands still while the server does not read', async (t) => {
    const size = 100_000_000;
    const mayRead = deferred();
    const { send } = await setup.pair(t, async ({ body }) => {
      await mayRead.promise;
      let received = 0;
      for await (const chunk of body) received += chunk.length;
      return { body: String(received) };
    });
    const steps = [];
    const sending = send('/', {
      method: 'PUT',
      body: new Uint8Array(size),
      onUploadProgress: (step) => steps.push(step),
    });
    await until(() => steps.length > 0);
    assert.ok((await settled(() => steps.at(-1).loaded)) < size / 2);
    mayRead.resolve();
    assert.equal(await (await sending).body.text(), String(size));
    assertRisesTo(steps, size, size);
    assert.ok(steps.length >= 50);
  });
});
