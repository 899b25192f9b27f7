import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { after, before, describe, test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { serverIdentity } from '../support/certificates.js';
import { startNginx } from '../support/peers.js';
import { seededRandom } from '../support/random.js';
import { textOf } from '../support/raw-http1.js';
import { http1, http1Tls } from '../support/setups.js';

const LARGE = Buffer.alloc(5_000_000, seededRandom(1).bytes(1009));
const serverConfig = `
  keepalive_requests 10;
  gzip on;
  gzip_types *;
  location /id/ { return 200 "$connection $uri"; }
  location /trailers { add_trailer x-sum 7; return 200 "ok"; }
  location /unframed/ { chunked_transfer_encoding off; }
  location /up/ { dav_methods PUT; create_full_put_path on; client_max_body_size 6m; }`;

for (const setup of [http1, http1Tls]) {
  describe(`our client against nginx, ${setup.name}`, () => {
    let nginx;
    before(async () => {
      const files = { large: LARGE, 'unframed/large': LARGE };
      nginx = await startNginx({ files, serverConfig, tls: setup.secure ? serverIdentity : undefined });
    });
    after(() => nginx?.stop());

    function connect(t, options) {
      const client = setup.client(t, { strict: true, ...options });
      return (path, request) => client.request(nginx.url + path, request);
    }

    test('a file, its head, a range and a 304, on one connection', async (t) => {
      const send = connect(t);
      const connectionId = await textOf(send('/id/'));
      const { headers, body } = await send('/large');
      assert.ok(LARGE.equals(await body.bytes()));
      const head = await send('/large', { method: 'HEAD' });
      assert.deepEqual([head.headers.get('content-length'), await head.body.text()], ['5000000', '']);
      const range = await send('/large', { headers: { range: 'bytes=5-9' } });
      assert.ok(LARGE.subarray(5, 10).equals(await range.body.bytes()));
      assert.equal((await send('/large', { headers: { 'if-none-match': headers.get('etag') } })).status, 304);
      assert.equal(await textOf(send('/id/')), connectionId);
    });

    for (const [path, coding] of [
      ['/large', 'chunked'],
      ['/unframed/large', undefined],
    ]) {
      test(`a body that is ${coding ?? 'ended by the close'}`, async (t) => {
        const { headers, body } = await connect(t)(path, { headers: { 'accept-encoding': 'gzip' } });
        assert.deepEqual([headers.get('transfer-encoding'), headers.has('content-length')], [coding, false]);
        assert.ok(LARGE.equals(gunzipSync(await body.bytes())));
      });
    }

    test('trailers', async (t) => {
      const { body } = await connect(t)('/trailers');
      assert.equal(await body.text(), 'ok');
      assert.equal((await body.trailers).get('x-sum'), '7');
    });

    test('uploads: sized, chunked and after 100 Continue', async (t) => {
      const send = connect(t, { continueTimeoutMs: Infinity });
      const uploads = [
        { body: LARGE },
        { body: [LARGE].values() },
        { body: LARGE, headers: { expect: '100-continue' } },
      ];
      for (const [i, upload] of uploads.entries()) {
        assert.equal((await send(`/up/${i}`, { method: 'PUT', ...upload })).status, 201);
        assert.ok(LARGE.equals(readFileSync(path.join(nginx.docroot, 'up', String(i)))));
      }
    });

    test('an early 413', async (t) => {
      const send = connect(t);
      for (const headers of [{}, { expect: '100-continue' }]) {
        const { status, body } = await send('/up/big', {
          method: 'PUT',
          headers,
          body: Buffer.alloc(2 ** 25),
        });
        assert.equal(status, 413);
        assert.match(await body.text(), /Too Large/);
      }
    });

    test('pipelining across its limit on requests per connection', async (t) => {
      const send = connect(t, { pipelining: 8, maxConnectionsPerOrigin: 2 });
      const paths = Array.from({ length: 200 }, (_, i) => `/id/${i}`);
      const texts = await Promise.all(paths.map((path) => textOf(send(path))));
      assert.deepEqual(
        texts.map((text) => text.split(' ')[1]),
        paths,
      );
    });
  });
}
