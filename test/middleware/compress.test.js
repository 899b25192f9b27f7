import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { brotliDecompressSync, gunzipSync } from 'node:zlib';
import { Body } from 'sluice-http';
import { compress, decompress } from 'sluice-http/middleware';
import { deferred, until } from '../support/events.js';
import { onBothProtocols } from '../support/setups.js';

const TEXT = 'Größer, schneller. '.repeat(10_000);
const PLAIN = { 'content-type': 'text/plain' };
const accepting = (coding) => ({ headers: { 'accept-encoding': coding } });

test('a bad option is named', () => {
  assert.throws(() => compress({ gzipLevel: 10 }), { code: 'INVALID_ARGUMENT', message: /gzipLevel/ });
  assert.throws(() => compress({ encodings: ['zip'] }), { message: /encodings/ });
});

onBothProtocols((setup) => {
  const pair = (t, reply, options, client) =>
    setup.pair(
      t,
      compress(options)(() => reply),
      { client },
    );

  test('sends the coding that the client prefers, and describes it', async (t) => {
    const headers = {
      etag: '"v1"',
      vary: 'Origin',
      'accept-ranges': 'bytes',
      'content-length': Buffer.byteLength(TEXT),
    };
    const { send } = await pair(t, { headers, body: TEXT });
    for (const [accepted, coding, decode] of [
      ['gzip, br', 'br', brotliDecompressSync],
      ['gzip, br;q=0.5', 'gzip', gunzipSync],
    ]) {
      const response = await send('/', accepting(accepted));
      assert.equal(String(decode(await response.body.bytes())), TEXT);
      assert.deepEqual(
        ['content-encoding', 'content-type', 'etag', 'vary', 'accept-ranges'].map((name) =>
          response.headers.get(name),
        ),
        [coding, 'text/plain; charset=utf-8', 'W/"v1"', 'Origin, accept-encoding', undefined],
      );
    }
    const plain = await send();
    assert.deepEqual([await plain.body.text(), plain.headers.get('vary')], [TEXT, 'Origin, accept-encoding']);
  });

  test('HEAD is described as GET is', async (t) => {
    const { send } = await pair(t, { headers: { ...PLAIN, 'content-length': 5000 } });
    const { headers } = await send('/', { method: 'HEAD', ...accepting('gzip') });
    assert.deepEqual([headers.get('content-encoding'), headers.get('content-length')], ['gzip', undefined]);
  });

  test('leaves alone what gains nothing or must not change', async (t) => {
    for (const reply of [
      { body: 'short' },
      { body: TEXT, status: 206 },
      { body: TEXT, headers: { 'content-type': 'image/png' } },
      { body: TEXT, headers: { 'content-type': 'nonsense' } },
      { body: TEXT, headers: { 'content-type': 'text/event-stream' } },
      { body: TEXT, headers: { 'cache-control': 'public, No-Transform' } },
      { body: TEXT, headers: { 'content-encoding': 'custom' } },
    ]) {
      const response = await (await pair(t, reply)).send('/', accepting('gzip'));
      assert.equal(await response.body.text(), reply.body);
    }
  });

  for (const coding of ['gzip', 'br']) {
    test(`${coding}: each event arrives before the next is made, and leaving closes the source`, async (t) => {
      const events = new PassThrough();
      const reply = { headers: { 'content-type': 'text/event-stream' }, body: events };
      const { send } = await pair(t, reply, { isCompressible: () => true }, { interceptors: [decompress()] });
      const { body, headers } = await send('/', accepting(coding));
      assert.equal(headers.get('vary'), 'accept-encoding');
      const chunks = body[Symbol.asyncIterator]();
      for (const event of ['data: 1\n\n', 'data: 2\n\n', 'data: 3\n\n']) {
        events.write(event);
        assert.equal(String((await chunks.next()).value), event);
      }
      body.cancel();
      await until(() => events.destroyed);
    });

    test(`${coding}: an endless source stops while the client does not read`, async (t) => {
      const closed = deferred();
      let pulls = 0;
      let request;
      function* endless() {
        try {
          for (; ; pulls++) yield randomBytes(2 ** 16);
        } finally {
          closed.resolve();
        }
      }
      const handler = (req) => ((request = req), { headers: PLAIN, body: endless() });
      const { send } = await setup.pair(t, compress({ gzipLevel: 0, brotliQuality: 0 })(handler));
      const { body } = await send('/', accepting(coding));
      let steady = { pulls, since: Date.now() };
      await until(() => {
        assert.ok(pulls < 2048, 'the source ran ahead of the client');
        if (pulls !== steady.pulls || request.waitingFor() === 'producer')
          steady = { pulls, since: Date.now() };
        return Date.now() - steady.since > 100;
      });
      body.cancel();
      await closed.promise;
    });
  }

  test('keeps the trailers of a body', async (t) => {
    const body = Body.from({ produce: (channel) => channel.end({ sum: '0' }), failed() {} });
    const response = await (await pair(t, { headers: PLAIN, body })).send('/', accepting('gzip'));
    assert.equal(gunzipSync(await response.body.bytes()).length, 0);
    assert.equal(response.body.trailers.get('sum'), '0');
  });

  test('a source that fails cuts the reply', async (t) => {
    const source = new PassThrough();
    const { send, server } = await pair(t, { headers: PLAIN, body: source });
    const { body } = await send('/', accepting('gzip'));
    source.destroy(new Error('The disk is gone'));
    await assert.rejects(body.bytes(), { origin: 'remote' });
    assert.match(server.errors[0].message, /disk is gone/);
  });
});
