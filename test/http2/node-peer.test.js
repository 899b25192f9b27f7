import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import nodeHttp2 from 'node:http2';
import { buffer, text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { ca, serverIdentity } from '../support/certificates.js';
import { deferred } from '../support/events.js';
import { http2, http2Tls } from '../support/setups.js';

const LARGE = randomBytes(1_000_003);
const LONG = '^'.repeat(20_000);
const ODD_SETTINGS = { initialWindowSize: 30_001, maxFrameSize: 20_000, headerTableSize: 64 };
const NUMBERS = Array.from({ length: 300 }, (_, i) => `/${i}`);

for (const setup of [http2, http2Tls]) {
  describe(`our client against node:http2, ${setup.name}`, () => {
    async function listen(t, onStream) {
      const options = { settings: { ...ODD_SETTINGS, maxConcurrentStreams: 50 }, ...serverIdentity };
      const server = setup.secure ? nodeHttp2.createSecureServer(options) : nodeHttp2.createServer(options);
      server.on('stream', (stream, headers) =>
        onStream(
          stream.on('error', () => {}),
          headers,
        ),
      );
      await once(server.listen(0, '127.0.0.1'), 'listening');
      t.after(() => void server.close());
      return `${setup.secure ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
    }

    test('echoes a large body with a long head and trailers', async (t) => {
      const url = await listen(t, (stream, { long }) => {
        let trailers;
        stream
          .on('trailers', (given) => (trailers = given))
          .on('wantTrailers', () => stream.sendTrailers({ sum: trailers.sum }));
        stream.respond({ long }, { waitForTrailers: true });
        stream.pipe(stream);
      });
      const res = await setup
        .client(t)
        .request(url, { method: 'POST', headers: { long: LONG }, body: LARGE, trailers: { sum: '1' } });
      assert.ok(LARGE.equals(await res.body.bytes()));
      assert.deepEqual([res.headers.get('long'), (await res.body.trailers).get('sum')], [LONG, '1']);
    });

    test('runs more requests than there are streams, takes a push, and pings', async (t) => {
      const url = await listen(t, (stream, { ':path': path }) => {
        if (path === '/page') stream.pushStream({ ':path': '/pushed' }, (_, pushed) => pushed.end('pushed'));
        stream.end(path);
      });
      const push = deferred();
      const client = setup.client(t, { onPush: ({ response }) => push.resolve(response) });
      const bodies = NUMBERS.map(async (path) => (await client.request(url + path)).body.text());
      assert.deepEqual(await Promise.all(bodies), NUMBERS);
      // By itself, since Node counts its own pushes against the client's streams.
      await client.request(`${url}/page`);
      assert.equal(await (await push.promise).body.text(), 'pushed');
      assert.ok((await client.ping(url)) > 0);
    });
  });

  describe(`node:http2 against our server, ${setup.name}`, () => {
    async function connect(t, handler) {
      const server = await setup.serve(t, handler);
      const session = nodeHttp2.connect(server.url, { ca, settings: ODD_SETTINGS }).on('error', () => {});
      t.after(() => session.destroy());
      return { server, session };
    }

    test('echoes a large body with a long head and trailers', async (t) => {
      const { session } = await connect(t, (req) => ({ headers: req.headers, body: req.body }));
      const stream = session.request({ ':method': 'POST', long: LONG }, { waitForTrailers: true });
      stream.on('wantTrailers', () => stream.sendTrailers({ sum: '1' })).end(LARGE);
      const [[head], [trailers], body] = await Promise.all([
        once(stream, 'response'),
        once(stream, 'trailers'),
        buffer(stream),
      ]);
      assert.ok(LARGE.equals(body));
      assert.deepEqual([head.long, trailers.sum], [LONG, '1']);
    });

    test('answers many requests, and pushes', async (t) => {
      const { session } = await connect(
        t,
        (req) => (req.path === '/7' && req.push('/pushed'), { body: req.path }),
      );
      const pushed = once(session, 'stream').then(([stream]) => text(stream));
      assert.deepEqual(
        await Promise.all(NUMBERS.map((path) => text(session.request({ ':path': path })))),
        NUMBERS,
      );
      assert.equal(await pushed, '/pushed');
    });

    test('finishes a tunnel during a graceful shutdown', async (t) => {
      const { session, server } = await connect(t, () => ({ tunnel: (socket) => void socket.pipe(socket) }));
      const stream = session.request({ ':method': 'CONNECT', ':authority': 'far.test:1' });
      await once(stream, 'response');
      const closed = server.close();
      await once(session, 'goaway');
      assert.equal(await text(stream.end('through')), 'through');
      await closed;
    });
  });
}
