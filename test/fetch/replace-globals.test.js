import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { fromFetchHandler } from 'sluice-http/fetch';
import { testFetchHandler } from './handler-contract.js';

const { Request: NativeRequest, Response: NativeResponse } = globalThis;
fromFetchHandler(() => new Response(), { replaceGlobals: true });

testFetchHandler({ replaceGlobals: true });

test('native objects and subclasses keep their places', () => {
  class Special extends Response {}
  assert.notEqual(Response, NativeResponse);
  assert.ok(new NativeResponse() instanceof Response && new Response() instanceof NativeResponse);
  assert.ok(new NativeRequest('http://a.test') instanceof Request);
  assert.ok(new Special() instanceof Response && !(new Response() instanceof Special));
  assert.equal(Response.redirect('http://a.test/', 307).status, 307);
});

test('a response keeps what it was made from, even if that changes', async () => {
  const bytes = Buffer.from('a');
  const headers = { x: '1' };
  const response = new Response(bytes, { headers });
  bytes.fill('b');
  headers.x = '2';
  assert.deepEqual([await response.text(), response.headers.get('x')], ['a', '1']);
});

test('the lazy Response behaves as the native one, in any order of use', async () => {
  const uses = {
    facts: ({ status, statusText, ok, type, url, redirected, bodyUsed }) => [
      status,
      statusText,
      ok,
      type,
      url,
      redirected,
      bodyUsed,
    ],
    headers: (response) => [...response.headers],
    change: (response) => response.headers.append('set-cookie', 'c=3'),
    body: (response) => response.body === null,
    text: (response) => response.text(),
    bytes: async (response) => [...new Uint8Array(await response.arrayBuffer())],
    clone: async (response) => [[...response.clone().headers], await response.clone().text()],
  };
  const attempt = (action) =>
    Promise.resolve()
      .then(action)
      .catch((error) => error.name);
  const headers = fc.constantFrom(
    undefined,
    { 'Content-Type': 'a/b', n: 1 },
    [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
    ],
    new Headers({ a: 'b' }),
    { a: ' padded ' },
    { a: 'line\nbreak' },
    { 'bad name': '' },
  );
  const init = fc.record(
    {
      status: fc.constantFrom(200, 204, 404, 101, 600, '201'),
      statusText: fc.constantFrom('', 'Fine'),
      headers,
    },
    { requiredKeys: [] },
  );
  const property = fc.asyncProperty(
    fc.constantFrom(undefined, null, '', 'niño', Uint8Array.of(1, 2), 7, new URLSearchParams('a=1')),
    init,
    fc.boolean(),
    fc.array(fc.constantFrom(...Object.keys(uses)), { minLength: 1, maxLength: 5 }),
    async (body, options, asJson, names) => {
      async function observe(Class) {
        const response = asJson ? Class.json(body, options) : new Class(body, options);
        const seen = [];
        for (const name of names) seen.push(await attempt(() => uses[name](response)));
        return seen;
      }
      assert.deepEqual(await attempt(() => observe(Response)), await attempt(() => observe(NativeResponse)));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 1500 });
});
