import assert from 'node:assert/strict';
import { getEventListeners } from 'node:events';
import { test } from 'node:test';
import { inMemory, settled, tap } from '../support/memory-setup.js';
import { onBothProtocols } from '../support/setups.js';

const CALLBACKS = [
  'requestCompleted',
  'informationReceived',
  'responseCompleted',
  'inputTerminated',
  'failed',
  'releaseResources',
];

/** Executes a request whose callbacks are recorded in `calls`, and then passed to `hooks`. */
function record(client, request = {}, hooks = {}, options) {
  const calls = [];
  const callback = (name, result) => (argument) => {
    calls.push(argument?.code ? `${name} ${argument.code}` : name);
    return hooks[name]?.(argument) ?? result;
  };
  const consumer = {
    initCapacity: callback('initCapacity', Infinity),
    consume: callback('consume'),
    streamEnd: callback('streamEnd'),
    failed: callback('consumerFailed'),
  };
  const handler = {
    generateRequest: callback('generateRequest', { url: 'http://a.test/', ...request }),
    responseReceived: callback('responseReceived', consumer),
    ...Object.fromEntries(CALLBACKS.map((name) => [name, callback(name)])),
  };
  return { calls, handle: client.execute(handler, options) };
}

const hinted = (request) => (request.inform(103), { body: 'ok' });
const WHOLE = [
  'generateRequest',
  'requestCompleted',
  'informationReceived',
  'responseReceived',
  'initCapacity',
  'consume',
  'streamEnd',
  'responseCompleted',
  'releaseResources',
];

onBothProtocols((setup) => {
  test('callbacks come in order, and cancel does nothing after them', async (t) => {
    const { client } = await inMemory(t, setup, { handler: hinted });
    const { calls, handle } = record(client);
    assert.deepEqual([handle.done, handle.waitingFor()], [false, 'pool']);
    await settled();
    handle.cancel();
    assert.deepEqual(calls, WHOLE);
    assert.deepEqual([handle.done, handle.waitingFor()], [true, 'nothing']);
  });

  for (const [index, name] of WHOLE.entries()) {
    test(`a throw from ${name} concerns its own exchange only`, async (t) => {
      const { client, send } = await inMemory(t, setup, { handler: hinted });
      const { calls } = record(client, {}, { [name]: () => assert.fail('thrown') });
      assert.equal(await (await send()).body.text(), 'ok');
      await settled();
      const consumerHears =
        name === 'initCapacity' || name === 'consume' ? ['consumerFailed CALLBACK_FAILED'] : [];
      const failing = [
        ...WHOLE.slice(0, index + 1),
        ...consumerHears,
        'failed CALLBACK_FAILED',
        'releaseResources',
      ];
      assert.deepEqual(calls, index >= WHOLE.indexOf('responseCompleted') ? WHOLE : failing);
    });
  }

  test('an early close is announced before the failure', async (t) => {
    const { client, links } = await inMemory(t, setup, { handler: () => ({ body: tap() }) });
    const { calls } = record(client);
    await settled();
    links[0].serverEnd.destroy();
    await settled();
    const ending = [
      'inputTerminated',
      'consumerFailed CONNECTION_CLOSED',
      'failed CONNECTION_CLOSED',
      'releaseResources',
    ];
    assert.deepEqual(calls.slice(-4), ending);
  });

  test('the outcome waits for a consumer that has yet to take the last bytes', async (t) => {
    const { client } = await inMemory(t, setup, { handler: hinted });
    let channel;
    const { calls, handle } = record(client, {}, { initCapacity: (given) => ((channel = given), 0) });
    await settled();
    assert.deepEqual([handle.waitingFor(), client.stats().origins[0].idle], ['consumer', 1]);
    channel.update(2);
    assert.deepEqual(calls, WHOLE);
  });

  test('a consumer returned after a cancel hears of it before the release', async (t) => {
    const { client } = await inMemory(t, setup, { handler: hinted });
    const { calls, handle } = record(client, {}, { responseReceived: () => handle.cancel() });
    await settled();
    assert.deepEqual(calls.slice(-3), ['consumerFailed ABORTED', 'failed ABORTED', 'releaseResources']);
  });

  test('a bad request goes to the handler, and its body is closed', async (t) => {
    const { client } = await inMemory(t, setup);
    const body = tap();
    const { calls, handle } = record(client, { url: 'ftp://a.test/', body });
    assert.deepEqual(calls, ['generateRequest', 'failed INVALID_ARGUMENT', 'releaseResources']);
    assert.deepEqual([handle.done, body.closedBy.code], [true, 'INVALID_ARGUMENT']);
  });

  test('a signal fails every exchange that shares it through one listener, with its reason as the cause', async (t) => {
    const { send } = await inMemory(t, setup);
    const controller = new AbortController();
    const { signal } = controller;
    const responses = Array.from({ length: 20 }, () => send('/', { signal }));
    await settled();
    assert.equal(getEventListeners(signal, 'abort').length, 1);
    controller.abort('enough');
    const expected = { code: 'ABORTED', cause: 'enough', processed: 'maybe' };
    await Promise.all(responses.map((response) => assert.rejects(response, expected)));
    assert.equal(getEventListeners(signal, 'abort').length, 0);
    await assert.rejects(send('/', { signal }), { ...expected, processed: 'no' });
  });

  test('upload progress rises in steps as a slow server reads', async (t) => {
    const { start, held } = await inMemory(t, setup);
    const total = 4_000_000;
    const reports = [];
    start('/', {
      method: 'POST',
      body: new Uint8Array(total),
      onUploadProgress: (report) => reports.push(report),
    });
    await settled();
    let read = 0;
    for await (const chunk of held[0].body) {
      read += chunk.length;
      await settled();
      assert.ok(reports.at(-1).loaded - read < total / 2, 'progress ran far ahead of the reader');
    }
    assert.ok(reports.length > 10);
    assert.ok(reports.every(({ loaded }, i) => loaded > (reports[i - 1]?.loaded ?? 0)));
    assert.deepEqual(reports.at(-1), { loaded: total, total });
  });

  test('download progress has a total only when the head gives one', async (t) => {
    const { send } = await inMemory(t, setup, {
      handler: ({ path }) => ({ body: path === '/' ? 'data' : ['data'] }),
    });
    const reports = [];
    for (const path of ['/', '/streamed']) {
      await (await send(path, { onDownloadProgress: (report) => reports.push(report) })).body.text();
    }
    assert.deepEqual(reports, [
      { loaded: 4, total: 4 },
      { loaded: 4, total: undefined },
    ]);
  });

  test('interceptors nest, the first outermost, and can change both request and response', async (t) => {
    const tag = (name) => (next) => async (request) => {
      const response = await next({ ...request, url: request.url + name });
      return { ...response, reason: `${response.reason ?? ''}<${name}` };
    };
    const options = {
      handler: ({ path }) => ({ body: path }),
      client: { interceptors: [tag('a'), tag('b')] },
    };
    const { send, client } = await inMemory(t, setup, options);
    const response = await send('/');
    assert.equal(await response.body.text(), '/ab');
    assert.match(response.reason, /<b<a$/);
    assert.equal(response.waitingFor(), 'nothing');
    const chunks = [];
    record(client, {}, { consume: (chunk) => void chunks.push(String(chunk)) });
    await settled();
    assert.deepEqual(chunks, ['/'], 'execute is not intercepted');
  });

  test('an interceptor that throws at once still gives a rejection', async (t) => {
    const { send } = await inMemory(t, setup, {
      client: { interceptors: [() => () => assert.fail('refused')] },
    });
    await assert.rejects(send(), { message: 'refused' });
  });
});
