import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { skipTime } from '../support/clock.js';
import { deferred, turns, until } from '../support/events.js';
import { http1, http1Tls, http2, http2Tls } from '../support/setups.js';
import { endless, untilStalled } from '../support/sources.js';
import { chain, onEveryMix, proxyTo } from './support.js';

const MiB = 1024 * 1024;
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const nextText = async (chunks) => Buffer.from((await chunks.next()).value).toString();

onEveryMix((front, back) => {
  test('status, repeated fields and bodies of every size pass both ways', async (t) => {
    const { send, server } = await chain(t, front, back, (req) => ({
      status: 201,
      headers: { 'set-cookie': ['a=1', 'b=2'], 'x-version': req.version },
      body: req.body,
    }));
    for (const size of [0, 1, 16_383, 16_384, 16_385, 65_537, 3 * MiB]) {
      const bytes = randomBytes(size);
      for (const body of [bytes, [bytes]]) {
        const response = await send('/', { method: 'POST', body });
        assert.equal(response.status, 201);
        assert.deepEqual(response.headers.getAll('set-cookie'), ['a=1', 'b=2']);
        assert.equal(response.headers.get('x-version'), back.version);
        assert.equal(response.headers.get('content-type'), undefined);
        assert.equal(digest(await response.body.bytes()), digest(bytes));
      }
    }
    assert.deepEqual(server.errors, []);
  });

  test('HEAD, 204 and 304 have no body and keep their stated length', async (t) => {
    const { send } = await chain(t, front, back, (req) => ({
      status: Number(req.path.slice(1)),
      headers: { 'content-length': 5 },
      body: 'hello',
    }));
    for (const [method, status, length] of [
      ['HEAD', 200, '5'],
      ['GET', 304, '5'],
      ['GET', 204, undefined],
    ]) {
      const response = await send(`/${status}`, { method });
      assert.deepEqual([response.status, response.headers.get('content-length')], [status, length]);
      assert.equal(await response.body.text(), '');
    }
  });

  test('each chunk is echoed before the next is made', async (t) => {
    const { send } = await chain(t, front, back, (req) => ({ body: req.body }));
    const upload = new PassThrough();
    const chunks = (await send('/', { method: 'POST', body: upload })).body[Symbol.asyncIterator]();
    for (const word of ['one', 'two', 'three']) {
      upload.write(word);
      assert.equal(await nextText(chunks), word);
    }
    upload.end();
    assert.equal((await chunks.next()).done, true);
  });

  test('trailers pass both ways, after a short body or a long one', async (t) => {
    const { send } = await chain(t, front, back, async (req) => ({
      body: await req.body.bytes(),
      trailers: { 'x-back': req.body.trailers.get('x-forth') },
    }));
    for (const size of [3, MiB]) {
      const options = { method: 'POST', headers: { te: 'trailers' }, trailers: { 'x-forth': size } };
      const { body } = await send('/', { ...options, body: [Buffer.alloc(size)] });
      assert.equal((await body.bytes()).length, size);
      assert.equal(body.trailers.get('x-back'), String(size));
    }
  });

  test('interim responses arrive in order', async (t) => {
    const { send } = await chain(t, front, back, (req) => {
      req.inform(102);
      req.inform(103, { link: '</a.css>; rel=preload' });
      return { body: 'done' };
    });
    const seen = [];
    await send('/', { onInformation: ({ status, headers }) => seen.push([status, headers.get('link')]) });
    assert.deepEqual(seen, [
      [102, undefined],
      [103, '</a.css>; rel=preload'],
    ]);
  });

  test('the upstream decides whether an expected upload is sent', async (t) => {
    const handler = async (req) => (req.path === '/no' ? { status: 403 } : { body: await req.body.text() });
    const { send } = await chain(t, front, back, handler, { client: { continueTimeoutMs: 60_000 } });
    const seen = [];
    const options = {
      method: 'PUT',
      headers: { expect: '100-continue' },
      continueTimeoutMs: 60_000,
      onInformation: ({ status }) => seen.push(status),
      body: 'upload',
    };
    assert.equal((await send('/no', options)).status, 403);
    assert.deepEqual(seen, []);
    assert.equal(await (await send('/yes', options)).body.text(), 'upload');
    assert.deepEqual(seen, [100]);
  });

  test('an early refusal reaches a client that is still uploading', async (t) => {
    const { send, server } = await chain(t, front, back, () => ({ status: 401, body: 'who?' }));
    const source = endless();
    const response = await send('/', { method: 'POST', body: source.body });
    assert.deepEqual([response.status, await response.body.text()], [401, 'who?']);
    await until(() => source.closed);
    assert.deepEqual(server.errors, []);
  });

  test('an unread download holds back the origin, and cancelling it closes the source', async (t) => {
    const source = endless();
    const { send, server, upstream } = await chain(t, front, back, (req) => ({
      body: req.path === '/live' ? 'live' : source.body,
    }));
    const response = await send('/');
    await untilStalled(() => source.bytes);
    assert.equal(await (await send('/live')).body.text(), 'live');
    response.body.cancel();
    await until(() => source.closed && upstream.stats().exchanges.length === 0);
    assert.deepEqual(server.errors, []);
  });

  test('an unread upload holds back the client', async (t) => {
    const release = deferred();
    const { send } = await chain(t, front, back, () => release.promise);
    const source = endless();
    const pending = send('/', { method: 'POST', body: source.body });
    await until(() => source.bytes > 0);
    await untilStalled(() => source.bytes);
    release.resolve({ status: 413 });
    assert.equal((await pending).status, 413);
  });

  for (const [moment, body] of [
    ['before the head', () => undefined],
    ['in mid-upload', () => new PassThrough()],
  ]) {
    test(`a client that leaves ${moment} cancels the upstream, and nothing is logged`, async (t) => {
      const arrived = deferred();
      const { send, server } = await chain(t, front, back, (req) => {
        arrived.resolve(req);
        return req.outcome.then(() => ({}));
      });
      const controller = new AbortController();
      const pending = send('/', { method: 'POST', body: body(), signal: controller.signal });
      const req = await arrived.promise;
      controller.abort();
      await assert.rejects(pending, { code: 'ABORTED' });
      assert.match((await req.outcome).error.code, /CONNECTION_CLOSED|STREAM_RESET/);
      await turns();
      assert.deepEqual(server.errors, []);
    });
  }

  test('a response that is cut off fails at the client, and is logged once', async (t) => {
    const source = new PassThrough();
    const { send, server } = await chain(t, front, back, () => ({ body: source }));
    const chunks = (await send('/')).body[Symbol.asyncIterator]();
    source.write('part');
    assert.equal(await nextText(chunks), 'part');
    source.destroy(new Error('disk on fire'));
    await assert.rejects(chunks.next(), { code: /CONNECTION_CLOSED|STREAM_RESET/ });
    assert.deepEqual(
      server.errors.map(({ status }) => status),
      [502],
    );
  });

  test('a silent upstream gives 504, is cancelled, and the log names the timeout', async (t) => {
    const arrived = deferred();
    const handler = (req) => (arrived.resolve(req), req.outcome.then(() => ({})));
    const { send, server, origin } = await chain(t, front, back, handler, {
      client: { headTimeoutMs: 5000 },
    });
    const pending = send('/');
    const req = await arrived.promise;
    await skipTime(5001);
    const response = await pending;
    assert.deepEqual([response.status, await response.body.text()], [504, 'Gateway Timeout\n']);
    assert.equal(server.errors.length, 1);
    assert.match(server.errors[0].message, new RegExp(`${origin.url}.*headTimeoutMs`));
    assert.ok((await req.outcome).error);
  });

  test('middleware that drops the reply frees the upstream', async (t) => {
    const source = endless();
    const wrap = (next) => async (req) => ({ status: (await next(req)).status + 3 });
    const { send } = await chain(t, front, back, () => ({ body: source.body }), { wrap });
    assert.equal((await send('/')).status, 203);
    await until(() => source.closed);
  });
});

for (const [front, back] of [
  [http1Tls, http2Tls],
  [http2Tls, http1Tls],
  [http2Tls, http1],
  [http1, http2Tls],
]) {
  test(`${front.name} to ${back.name}`, async (t) => {
    const { send } = await chain(t, front, back, (req) => ({
      headers: { 'x-seen': req.headers.get('forwarded') },
      body: req.body,
    }));
    const bytes = randomBytes(MiB);
    const response = await send('/', { method: 'POST', body: bytes });
    assert.match(response.headers.get('x-seen'), front.secure ? /proto=https$/ : /proto=http$/);
    assert.equal(digest(await response.body.bytes()), digest(bytes));
  });
}

test('a client with a tiny window gets the head start in pieces', async (t) => {
  const bytes = randomBytes(40_000);
  const { server } = await chain(t, http2, http1, (req) => ({ body: bytes.subarray(0, req.path.slice(1)) }));
  const client = http2.client(t, { streamBufferBytes: 100 });
  for (const size of [5000, 40_000]) {
    const response = await client.request(`${server.url}/${size}`);
    assert.equal(digest(await response.body.bytes()), digest(bytes.subarray(0, size)));
  }
});

test("large bodies pass through the proxy's own client, on either protocol", async (t) => {
  const origin = await http1.serve(t, (req) => ({ headers: { 'x-version': req.version }, body: req.body }));
  const bytes = randomBytes(3 * MiB);
  for (const { protocol, version } of [http1, http2]) {
    const { send } = await proxyTo(t, http1, origin.url, { protocol });
    const response = await send('/', { method: 'POST', body: bytes });
    assert.equal(response.headers.get('x-version'), version);
    assert.equal(digest(await response.body.bytes()), digest(bytes));
  }
});
