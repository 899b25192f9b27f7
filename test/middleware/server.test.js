import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { Body } from 'sluice-http';
import { accessLog, authenticate, bufferToLength, compose, limitBody } from 'sluice-http/middleware';
import { deferred, until } from '../support/events.js';
import { runExample } from '../support/run-example.js';
import { onBothProtocols } from '../support/setups.js';

async function countBytes(req) {
  let total = 0;
  for await (const chunk of req.body) total += chunk.length;
  return { body: String(total) };
}

/** Uploads after `Expect: 100-continue`, and resolves to every status that came back. */
async function statusesOfUpload(send, body, headers) {
  const statuses = [];
  const response = await send('/', {
    method: 'POST',
    headers: { expect: '100-continue', ...headers },
    body,
    continueTimeoutMs: 60_000,
    onInformation: ({ status }) => statuses.push(status),
  });
  return [...statuses, response.status];
}

test('compose puts the first layer outermost', () => {
  const tag = (name) => (next) => () => `${name}(${next()})`;
  assert.equal(compose(tag('a'), compose(), tag('b'))(() => 'handler')(), 'a(b(handler))');
});

test('a bad option is named when the middleware is made', () => {
  const verify = () => true;
  for (const [make, message] of [
    [() => authenticate({ scheme: 'basic' }), /verify/],
    [() => authenticate({ scheme: 'digest', verify }), /scheme/],
    [() => authenticate({ scheme: 'basic', verify, realm: 'a\r\nb' }), /realm/],
    [() => limitBody('10mb'), /maxBytes/],
    [() => bufferToLength({ maxBytes: NaN }), /maxBytes/],
  ]) {
    assert.throws(make, { code: 'INVALID_ARGUMENT', message });
  }
});

test('the example runs', async () => {
  const output = await runExample('middleware');
  assert.match(output, /"GET \/old HTTP\/1.1" 308 .*\n.*"GET \/report HTTP\/1.1" 503 .*\n.*" 200 \d\d /);
  assert.match(output, /Read 27000 characters from \/report\n[^]*Without a token: 401/);
});

onBothProtocols((setup) => {
  test('limitBody counts a stream to the byte', async (t) => {
    const { send } = await setup.pair(t, limitBody(100_000)(countBytes));
    const upload = (size) => send('/', { method: 'POST', body: [new Uint8Array(size)].values() });
    assert.equal(await (await upload(100_000)).body.text(), '100000');
    const refused = await upload(100_001);
    assert.equal(refused.status, 413);
    assert.match(await refused.body.text(), /larger than 100000 bytes/);
  });

  test('limitBody refuses a declared length before 100 Continue', async (t) => {
    const { send } = await setup.pair(t, limitBody(4)(countBytes));
    assert.deepEqual(await statusesOfUpload(send, '12345'), [413]);
    assert.deepEqual(await statusesOfUpload(send, '1234'), [100, 200]);
  });

  test('under limitBody, bad JSON is still the fault of the client', async (t) => {
    const { send } = await setup.pair(
      t,
      limitBody(9)((req) => req.body.json()),
    );
    assert.equal((await send('/', { method: 'POST', body: ['{'].values() })).status, 400);
  });

  test('authenticate answers before 100 Continue', async (t) => {
    const guard = authenticate({ scheme: 'bearer', verify: async ({ token }) => token === 'right' });
    const { send } = await setup.pair(t, compose(limitBody(9), guard)(countBytes));
    const upload = (authorization) => statusesOfUpload(send, ['data'].values(), { authorization });
    for (const wrong of [undefined, 'Bearer wrong', 'Basic right', 'Bearer'])
      assert.deepEqual(await upload(wrong), [401]);
    assert.deepEqual(await upload('bearer right'), [100, 200]);
  });

  test('authenticate reads Basic credentials, and lets in only on true', async (t) => {
    const verify = ({ user, password }) => (user === 'niño' ? password === 'a:b' : 'truthy');
    const { send } = await setup.pair(
      t,
      authenticate({ scheme: 'basic', realm: 'The "lab"', verify })(countBytes),
    );
    const as = (text, encoding) =>
      send('/', { headers: { authorization: `Basic ${Buffer.from(text, encoding).toString('base64')}` } });
    assert.equal((await as('niño:a:b')).status, 200);
    assert.equal((await as('niño:a:b', 'latin1')).status, 200);
    assert.equal((await as('other:a')).status, 401);
    assert.equal(
      (await as('niño')).headers.get('www-authenticate'),
      'Basic realm="The \\"lab\\"", charset="UTF-8"',
    );
  });

  test('bufferToLength gives a length up to its limit, and streams beyond it', async (t) => {
    const { send } = await setup.pair(
      t,
      bufferToLength({ maxBytes: 100_000 })((req) => ({
        body: Array(Number(req.query.get('n'))).fill('0123456789'),
      })),
    );
    for (const [count, length] of [
      [0, '0'],
      [10_000, '100000'],
      [10_001, undefined],
      [30_000, undefined],
    ]) {
      const { headers, body } = await send(`/?n=${count}`);
      assert.equal(headers.get('content-length'), length);
      assert.equal(await body.text(), '0123456789'.repeat(count));
    }
  });

  test('bufferToLength holds no event stream and loses no trailers', async (t) => {
    const replies = {
      '/events': { headers: { 'content-type': 'text/event-stream' }, body: new PassThrough() },
      '/trailers': { body: Body.from({ produce: (channel) => channel.end({ sum: '0' }), failed() {} }) },
    };
    const { send } = await setup.pair(
      t,
      bufferToLength()((req) => replies[req.path]),
    );
    assert.equal((await send('/events')).status, 200);
    const { body } = await send('/trailers');
    await body.bytes();
    assert.equal(body.trailers.get('sum'), '0');
  });

  test('bufferToLength closes the source when the client leaves', async (t) => {
    const source = new PassThrough();
    const controller = new AbortController();
    const { send } = await setup.pair(
      t,
      bufferToLength()(() => (controller.abort(), { body: source })),
    );
    await assert.rejects(send('/', { signal: controller.signal }), { code: 'ABORTED' });
    await until(() => source.destroyed);
  });

  async function logged(t, handler, request) {
    const { promise, resolve } = deferred();
    const { send } = await setup.pair(t, accessLog({ write: resolve })(handler));
    (await send('/', request)).body.cancel();
    return promise;
  }

  test('accessLog writes what was sent, and keeps the target as text', async (t) => {
    const line = await logged(t, () => ({ status: 201, body: 'four' }), { target: '/a"b\x9b' });
    const [time, ...rest] = line.replace(/[\d.]+ms$/, 'TIME').split(' ');
    assert.equal(new Date(time).toISOString(), time);
    assert.equal(rest.join(' '), `127.0.0.1 "GET /a\\"b\\u009b HTTP/${setup.version}" 201 4 TIME`);
  });

  test('accessLog names a failure', async (t) => {
    assert.match(await logged(t, () => assert.fail()), / 500 .* CALLBACK_FAILED$/);
    assert.match(
      await logged(t, () => ({ body: new PassThrough() })),
      / 200 0 .* (CONNECTION_CLOSED|STREAM_RESET)$/,
    );
  });
});
