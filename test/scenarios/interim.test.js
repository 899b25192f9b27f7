// Expect: 100-continue, other interim responses, and final ones that come before the upload has ended.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertFailed, inMemory, pass, settled, tap } from '../support/memory-setup.js';
import { onBothProtocols, onEverySetup } from '../support/setups.js';

const expecting = (body, options) => ({
  method: 'POST',
  headers: { expect: '100-continue' },
  body,
  ...options,
});
const echo = async ({ body }) => ({ body: await body.text() });

onBothProtocols((setup) => {
  test('100 goes out when the handler first wants the body, and the body follows it', async (t) => {
    const { start, held } = await inMemory(t, setup);
    const [body, interim] = [tap('data'), []];
    start('/', expecting(body, { onInformation: ({ status }) => interim.push(status) }));
    await settled();
    assert.deepEqual([interim, body.channel], [[], undefined]);
    const text = held[0].body.text();
    await settled();
    body.end();
    assert.deepEqual([interim, await text], [[100], 'data']);
  });

  test('a reply that streams the request back is preceded by 100', async (t) => {
    const { send } = await inMemory(t, setup, { handler: ({ body }) => ({ body }) });
    const interim = [];
    const response = await send(
      '/',
      expecting('data', { onInformation: ({ status }) => interim.push(status) }),
    );
    assert.deepEqual([interim, await response.body.text()], [[100], 'data']);
  });

  test('after 403 the body is closed unread, and the next request works', async (t) => {
    const { send } = await inMemory(t, setup, { handler: () => ({ status: 403, body: 'no' }) });
    const body = tap();
    const response = await send('/', expecting(body));
    assert.deepEqual([response.status, await response.body.text()], [403, 'no']);
    assert.deepEqual([body.channel, body.closedBy.code], [undefined, 'BODY_DISCARDED']);
    assert.equal((await send()).status, 403);
  });

  test('a body over the limit gets 413 without being asked for', async (t) => {
    const { send } = await inMemory(t, setup, { handler: echo, server: { maxCollectedBytes: 10 } });
    const body = Object.assign(tap(), { length: 11 });
    assert.equal((await send('/', expecting(body))).status, 413);
    assert.equal(body.channel, undefined);
  });

  test('after 417 the request goes again without the expectation, even with a one-shot body', async (t) => {
    const handler = (request) => (request.headers.has('expect') ? { status: 417 } : echo(request));
    const { send } = await inMemory(t, setup, { handler });
    const response = await send('/', expecting(['da', 'ta'].values()));
    assert.deepEqual([response.status, await response.body.text()], [200, 'data']);
  });

  test('a second 417 is the response', async (t) => {
    const { send, server } = await inMemory(t, setup, { handler: () => ({ status: 417 }) });
    assert.equal((await send('/', expecting('data'))).status, 417);
    assert.equal(server.stats().completed, 2);
  });

  for (const [ms, options] of [
    [1000, {}],
    [5000, { continueTimeoutMs: 5000 }],
  ]) {
    test(`after ${ms} ms of silence the body is sent anyway`, async (t) => {
      const { start } = await inMemory(t, setup);
      const body = tap();
      start('/', expecting(body, options));
      await pass(ms - 10);
      assert.equal(body.channel, undefined);
      await pass(10);
      assert.notEqual(body.channel, undefined);
    });
  }

  test('an expectation that the server does not know gets 417 and no handler', async (t) => {
    const { send, held } = await inMemory(t, setup);
    assert.equal((await send('/', { headers: { expect: 'miracles' } })).status, 417);
    assert.equal(held.length, 0);
  });

  test('unasked interim responses are reported in order and kept out of the final one', async (t) => {
    const handler = (request) => {
      request.inform(100);
      for (const link of ['</a>', '</b>']) request.inform(103, { link });
      return {};
    };
    const { send } = await inMemory(t, setup, { handler });
    const interim = [];
    const response = await send('/', {
      onInformation: ({ status, headers }) => interim.push([status, headers.get('link')]),
    });
    assert.deepEqual(interim, [
      [100, undefined],
      [103, '</a>'],
      [103, '</b>'],
    ]);
    assert.equal(response.headers.has('link'), false);
  });

  test('32 interim responses are allowed and 33 are not', async (t) => {
    const handler = (request) => {
      for (let i = 0; i < Number(request.path.slice(1)); i++) request.inform(102);
      return {};
    };
    const { send } = await inMemory(t, setup, { handler });
    assert.equal((await send('/32')).status, 200);
    await assert.rejects(send('/33'), { code: 'FLOOD', message: /maxInterimResponses/ });
  });

  test('inform refuses what is not an interim status, and does nothing after the reply', async (t) => {
    const { start, held } = await inMemory(t, setup);
    const result = start('/', { onInformation: assert.fail });
    await settled();
    for (const status of [99, 101, 200, 102.5, '103'])
      assert.throws(() => held[0].inform(status), { code: 'INVALID_ARGUMENT' });
    const body = tap();
    held[0].reply({ body });
    await settled();
    held[0].inform(103);
    body.end();
    assert.equal(await result.value.body.text(), 'x');
  });

  test('after an early success the upload goes on for as long as the server reads it', async (t) => {
    let uploaded;
    const handler = ({ body }) => ((uploaded = body.text()), { status: 202 });
    const { send } = await inMemory(t, setup, { handler });
    const body = tap('first ');
    assert.equal((await send('/', { method: 'POST', body })).status, 202);
    await settled();
    body.write('second');
    body.end();
    assert.equal(await uploaded, 'first second');
  });

  test('an upload whose source fails is an error at both ends', async (t) => {
    const { start, held } = await inMemory(t, setup);
    const body = tap();
    const result = start('/', { method: 'POST', body });
    await settled();
    const cause = new Error('disk');
    body.channel.fail(cause);
    await assert.rejects(held[0].body.text(), { origin: 'remote' });
    assertFailed(result, { code: 'SOURCE_FAILED', cause, processed: 'maybe' });
  });
});

onEverySetup((setup) => {
  test('a 401 during a 10 MiB upload reaches the caller, and stops the upload', async (t) => {
    const { send, client } = await setup.pair(t, () => ({ status: 401, body: 'who?' }));
    for (let i = 0; i < 5; i++) {
      const response = await send('/', { method: 'POST', body: Buffer.alloc(10 << 20) });
      assert.deepEqual([response.status, await response.body.text()], [401, 'who?']);
    }
    const { completed, exchanges } = client.stats();
    assert.deepEqual({ completed, exchanges }, { completed: 5, exchanges: [] });
  });
});
