import assert from 'node:assert/strict';
import { test } from 'node:test';
import { HttpError } from 'sluice-http';
import { inMemory, pass, settled, tap } from '../support/memory-setup.js';
import { http1, onBothProtocols } from '../support/setups.js';

const codes = ({ errors }) => errors.map(({ code }) => code);
const throwing = (thrown) => () => {
  throw thrown;
};

onBothProtocols((setup) => {
  test('the signal fires for a client that leaves after its POST was read, and not for one that stays', async (t) => {
    const { start, held, server } = await inMemory(t, setup);
    const controller = new AbortController();
    start('/', { method: 'POST', body: 'leaves', signal: controller.signal });
    start('/', { method: 'POST', body: 'stays' });
    await settled();
    const signals = held.map(({ signal }) => signal);
    assert.deepEqual(await Promise.all(held.map(({ body }) => body.text())), ['leaves', 'stays']);
    controller.abort();
    await pass(100);
    held[1].reply({ status: 201, body: 'ok' });
    assert.deepEqual(await held[1].outcome, {
      error: undefined,
      status: 201,
      bytesReceived: 5,
      bytesSent: 2,
    });
    assert.deepEqual(await held[0].outcome, {
      error: signals[0].reason,
      status: undefined,
      bytesReceived: 6,
      bytesSent: 0,
    });
    assert.deepEqual([signals[0].reason.origin, signals[1].aborted, server.errors], ['remote', false, []]);
  });

  test('a signal that is first asked for after the failure is aborted already', async (t) => {
    const { start, held, server } = await inMemory(t, setup);
    start();
    await settled();
    await server.close({ graceMs: 0 });
    assert.equal(held[0].signal.reason, (await held[0].outcome).error);
    assert.equal(held[0].signal.reason.code, 'CLOSED');
  });

  test('a handler that gives up because its client left is not reported', async (t) => {
    const handler = async ({ body }) => ({ body: await body.text() });
    const { start, links, server } = await inMemory(t, setup, { handler });
    start('/', { method: 'POST', body: tap() });
    await settled();
    links[0].clientEnd.destroy();
    await settled();
    assert.deepEqual([server.stats().failed, server.errors], [1, []]);
  });

  const failures = {
    throws: [throwing(new Error('secret')), 500, 'CALLBACK_FAILED'],
    rejects: [() => Promise.reject(new Error('secret')), 500, 'CALLBACK_FAILED'],
    'throws null': [throwing(null), 500, 'CALLBACK_FAILED'],
    'throws an HttpError of its own': [
      throwing(new HttpError('DOWN', 'secret', { status: 503 })),
      503,
      'DOWN',
    ],
    'throws an HttpError that is no failure': [
      throwing(new HttpError('ODD', 'secret', { status: 200 })),
      500,
      'ODD',
    ],
    'returns nothing': [() => {}, 500, 'INVALID_ARGUMENT'],
    'returns text': [async () => 'secret', 500, 'INVALID_ARGUMENT'],
    'returns a bad status': [() => ({ status: 99 }), 500, 'INVALID_ARGUMENT'],
    'returns a bad header': [() => ({ headers: { x: 'secret\n' + 'y: 1' } }), 500, 'INVALID_HEADER'],
    'returns a body of the wrong length': [
      () => ({ headers: { 'content-length': '1' }, body: 'secret' }),
      500,
      'BODY_LENGTH_MISMATCH',
    ],
  };
  for (const [name, [handler, status, code]] of Object.entries(failures)) {
    test(`a handler that ${name} gets ${status}, tells the hook and keeps the connection`, async (t) => {
      const { send, server, links } = await inMemory(t, setup, { handler });
      for (const method of ['GET', 'HEAD', 'GET']) {
        const response = await send('/', { method });
        assert.equal(response.status, status);
        assert.doesNotMatch(await response.body.text(), /secret/);
      }
      assert.deepEqual([codes(server), links.length], [[code, code, code], 1]);
    });
  }

  test('the message of a 4xx HttpError is shown, as plain text', async (t) => {
    const { send } = await inMemory(t, setup, {
      handler: throwing(new HttpError('NOPE', '<b>no', { status: 403 })),
    });
    const { status, headers, body } = await send();
    assert.deepEqual(
      [status, headers.get('content-type'), await body.text()],
      [403, 'text/plain; charset=utf-8', '<b>no\n'],
    );
  });

  test('a body that fails is cut off, and the hook hears of it with its request', async (t) => {
    const [source, heard] = [tap(), []];
    const onError = (error, request) => heard.push([error.code, request.target]);
    const { send } = await inMemory(t, setup, { handler: () => ({ body: source }), server: { onError } });
    const { body } = await send('/path');
    source.channel.fail(new Error('disk'));
    await assert.rejects(body.text(), { processed: 'yes' });
    assert.deepEqual(heard, [['SOURCE_FAILED', '/path']]);
  });

  test("without a hook only the server's own faults are logged, and so is a hook that fails", async (t) => {
    const log = t.mock.method(console, 'error', () => {});
    const handler = ({ path }) => Promise.reject(new HttpError('X', path, { status: Number(path.slice(1)) }));
    const [thrown, rejected] = [throwing(new Error('thrown')), () => Promise.reject(new Error('rejected'))];
    for (const [onError, status] of [
      [undefined, 404],
      [undefined, 500],
      [thrown, 500],
      [rejected, 500],
    ]) {
      const { send } = await inMemory(t, setup, { handler, server: { onError } });
      assert.equal((await send(`/${status}`)).status, status);
    }
    assert.deepEqual(
      log.mock.calls.map((call) => call.arguments[0].message),
      ['/500', 'thrown', 'rejected'],
    );
  });

  test('205 has no content, whatever the handler gives', async (t) => {
    const body = tap();
    const { send } = await inMemory(t, setup, {
      handler: () => ({ status: 205, headers: { 'content-length': '1' }, body }),
    });
    const response = await send();
    assert.deepEqual(
      [response.status, await response.body.text(), body.closedBy.code],
      [205, '', 'BODY_DISCARDED'],
    );
  });

  test('a request shows its path and query, and can be passed on with changes', async (t) => {
    const { start, held } = await inMemory(t, setup);
    start('/a%20b/c?x=1&x=%C3%A9', { headers: { kept: 'yes' } });
    await settled();
    const [request] = held;
    assert.deepEqual(
      [request.path, request.query.getAll('x'), request.version],
      ['/a%20b/c', ['1', 'é'], setup.version],
    );
    const changed = request.with({ method: 'PUT', target: '/d?y=2' });
    assert.deepEqual(
      [changed.method, changed.path, changed.query.get('y'), changed.headers.get('kept')],
      ['PUT', '/d', '2', 'yes'],
    );
    assert.equal(changed.signal, request.signal);
    assert.equal(changed.body, request.body);
  });

  test('maxConnections also holds for connections that are handed over', async (t) => {
    const { send, server } = await inMemory(t, setup, { handler: () => ({}), server: { maxConnections: 1 } });
    await send('http://a.test/');
    await assert.rejects(send('http://b.test/'), { code: 'CONNECTION_CLOSED' });
    assert.match(server.errors[0].message, /maxConnections/);
  });
});

test('a 101 may name only a protocol that the client offered', async (t) => {
  const handler = ({ path }) => ({
    status: 101,
    headers: { upgrade: path.slice(1) },
    tunnel: (socket) => socket.end(),
  });
  const { send } = await inMemory(t, http1, { handler });
  const statusFor = async (path) => (await send(path, { headers: { upgrade: 'one, Two' } })).status;
  assert.deepEqual(
    [await statusFor('/two'), await statusFor('/three'), await statusFor('/')],
    [101, 500, 500],
  );
});
