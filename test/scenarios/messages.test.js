import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { Body, HttpError } from 'sluice-http';
import { deferred } from '../support/events.js';
import { seededRandom } from '../support/random.js';
import { onEverySetup } from '../support/setups.js';

const echo = (req) => ({ body: req.body, headers: { 'x-length': req.body.length ?? 'unknown' } });

onEverySetup((setup) => {
  test('carries the request line and fields both ways', async (t) => {
    const { send, server } = await setup.pair(t, (req) => ({
      status: 201,
      headers: { 'set-cookie': ['a=1', 'b=2'], 'x-bytes': req.headers.get('X-Bytes') },
      body: JSON.stringify([
        req.method,
        req.target,
        req.path,
        req.query.get('q'),
        req.scheme,
        req.authority,
        req.version,
        req.remoteAddress,
      ]),
    }));
    const res = await send('/a%20b?q=%C3%A9', {
      method: 'DELETE',
      headers: { 'x-bytes': 'ni\xc3\xb1o\xa0' },
    });
    const { protocol, host } = new URL(server.url);
    assert.equal(res.status, 201);
    assert.equal(res.version, setup.version);
    assert.deepEqual(res.headers.getAll('set-cookie'), ['a=1', 'b=2']);
    assert.equal(res.headers.get('x-bytes'), 'ni\xc3\xb1o\xa0');
    assert.ok(Date.parse(res.headers.get('date')) > 0);
    assert.deepEqual(await res.body.json(), [
      'DELETE',
      '/a%20b?q=%C3%A9',
      '/a%20b',
      'é',
      protocol.slice(0, -1),
      host,
      setup.version,
      '127.0.0.1',
    ]);
  });

  test('sends every kind of body, with its length where that is known', async (t) => {
    const { send, client } = await setup.pair(t, echo);
    const bytes = Buffer.from('a=é');
    const cases = [
      ['a=é', '4'],
      [new Uint8Array(bytes), '4'],
      [new Uint8Array(bytes).buffer, '4'],
      [new Blob(['a=', 'é']), '4'],
      [() => 'a=é', '4'],
      [Body.from('a=é'), '4'],
      [{ length: 4, produce: (channel) => channel.write(bytes) && channel.end(), failed() {} }, '4'],
      [['a', '', bytes.subarray(1)], 'unknown'],
      [
        (async function* () {
          yield* ['a=', 'é'];
        })(),
        'unknown',
      ],
      [Readable.from(['a=', 'é']), 'unknown'],
      [new Blob(['a=é']).stream(), 'unknown'],
    ];
    for (const [body, length] of cases) {
      const res = await send('/', { method: 'POST', body });
      assert.deepEqual([await res.body.text(), res.headers.get('x-length')], ['a=é', length]);
    }
    const form = await send('/', { method: 'POST', body: new URLSearchParams({ a: 'é b' }) });
    assert.equal(await form.body.text(), 'a=%C3%A9+b');
    assert.equal(client.stats().connections, 1);
  });

  test('echoes a large body', async (t) => {
    const { send } = await setup.pair(t, echo);
    const body = Buffer.concat(Array(200).fill(seededRandom(1).bytes(65_542)));
    const res = await send('/', { method: 'PUT', body });
    assert.ok(body.equals(await res.body.bytes()));
  });

  test('is full duplex: the second chunk waits for the echo of the first', async (t) => {
    const { send } = await setup.pair(t, echo);
    const echoed = deferred();
    async function* body() {
      yield 'first';
      await echoed.promise;
      yield 'second';
    }
    const chunks = [];
    for await (const chunk of (await send('/', { method: 'POST', body })).body) {
      chunks.push(Buffer.from(chunk).toString());
      echoed.resolve();
    }
    assert.deepEqual(chunks, ['first', 'second']);
  });

  test('carries trailers both ways', async (t) => {
    const { send } = await setup.pair(t, (req) => ({
      body: req.body,
      trailers: async () => ({ 'x-server': 'b' }),
    }));
    const res = await send('/', { method: 'POST', body: ['data'], trailers: { 'x-client': 'a' } });
    assert.equal(await res.body.text(), 'data');
    assert.deepEqual(
      [...res.body.trailers],
      [
        ['x-client', 'a'],
        ['x-server', 'b'],
      ],
    );
  });

  test('leaves the body out for HEAD, 204 and 304, and keeps the connection', async (t) => {
    const { send } = await setup.pair(t, (req) => ({
      status: Number(req.path.slice(1)),
      body: 'hello',
      headers: { port: req.remotePort },
    }));
    const seen = [];
    const ports = new Set();
    for (const [method, status] of [
      ['HEAD', 200],
      ['GET', 204],
      ['GET', 304],
      ['GET', 200],
    ]) {
      const res = await send(`/${status}`, { method });
      seen.push([res.headers.get('content-length'), await res.body.text()]);
      ports.add(res.headers.get('port'));
    }
    assert.deepEqual(seen, [
      ['5', ''],
      [undefined, ''],
      [undefined, ''],
      ['5', 'hello'],
    ]);
    assert.equal(ports.size, 1);
  });

  test('serves many requests at once', async (t) => {
    const { send } = await setup.pair(t, async (req) => ({ body: req.path }), {
      client: { maxConnectionsPerOrigin: 8 },
    });
    const paths = Array.from({ length: 600 }, (_, i) => `/${i}`);
    assert.deepEqual(await Promise.all(paths.map(async (path) => (await send(path)).body.text())), paths);
  });

  test('answers a handler that throws with a 500 that leaks nothing, and carries on', async (t) => {
    const secret = new Error('secret');
    const { send, server } = await setup.pair(t, (req) => {
      if (req.path === '/sync') throw secret;
      if (req.path === '/known') throw new HttpError('NO_SUCH_USER', 'No such user', { status: 404 });
      return req.path === '/async' ? Promise.reject(secret) : { body: 'fine' };
    });
    const answers = [];
    for (const path of ['/sync', '/async', '/known', '/']) {
      const res = await send(path);
      answers.push(`${res.status} ${await res.body.text()}`);
    }
    assert.deepEqual(answers, [
      '500 Internal Server Error\n',
      '500 Internal Server Error\n',
      '404 No such user\n',
      '200 fine',
    ]);
    assert.deepEqual(
      server.errors.map(({ cause }) => cause),
      [secret, secret, undefined],
    );
  });

  test('never passes a reply that fails midway for a whole one', async (t) => {
    const received = deferred();
    const { send, server } = await setup.pair(t, () => ({
      async *body() {
        yield 'start';
        await received.promise;
        throw new Error('disk');
      },
    }));
    const res = await send();
    received.resolve();
    await assert.rejects(res.body.text(), { origin: 'remote', processed: 'yes' });
    assert.deepEqual(
      server.errors.map(({ code }) => code),
      ['SOURCE_FAILED'],
    );
  });

  test('aborts both ends on a signal', async (t) => {
    const arrived = deferred();
    const { send } = await setup.pair(t, (req) => new Promise(() => arrived.resolve(req)));
    const controller = new AbortController();
    const response = send('/', { signal: controller.signal });
    const req = await arrived.promise;
    controller.abort('enough');
    await assert.rejects(response, { code: 'ABORTED', cause: 'enough', processed: 'maybe' });
    assert.equal((await req.outcome).error.origin, 'remote');
    assert.ok(req.signal.aborted);
  });

  test('tunnels through CONNECT', async (t) => {
    const { send } = await setup.pair(t, (req) => ({
      headers: { to: req.target },
      tunnel: (socket) => socket.pipe(socket),
    }));
    const { tunnel, headers } = await send('/', { method: 'CONNECT', target: 'a.test:443' });
    tunnel.end('through');
    assert.equal(headers.get('to'), 'a.test:443');
    assert.equal(await Body.from(tunnel).text(), 'through');
  });

  test('closes gracefully', async (t) => {
    const arrived = deferred();
    const { send, server, client } = await setup.pair(
      t,
      () => new Promise((resolve) => arrived.resolve(resolve)),
    );
    const response = send();
    const reply = await arrived.promise;
    const closed = Promise.all([server.close(), client.close()]);
    reply({ body: 'late' });
    assert.equal(await (await response).body.text(), 'late');
    await closed;
    assert.deepEqual([server.stats().connections, client.stats().connections], [0, 0]);
  });
});
