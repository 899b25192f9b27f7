import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { describe, test } from 'node:test';
import { promisify } from 'node:util';
import { serverIdentity } from '../support/certificates.js';
import { deferred } from '../support/events.js';
import { requireProgram, startNghttpd, startNginx } from '../support/peers.js';
import { http2, http2Tls } from '../support/setups.js';

const LARGE = randomBytes(3_000_017);
const files = { large: LARGE, small: 'small', page: 'page' };

async function nghttp(args, input) {
  const options = { encoding: 'buffer', maxBuffer: 2 ** 26, timeout: 30_000 };
  const running = promisify(execFile)(requireProgram('nghttp', 'nghttp2-client'), args, options);
  running.child.stdin.end(input);
  return (await running).stdout;
}

for (const setup of [http2, http2Tls]) {
  const tls = setup.secure ? serverIdentity : undefined;

  describe(setup.name, () => {
    test('our client against nghttpd: small windows, padding, trailers and push', async (t) => {
      const args = [
        '--echo-upload',
        '-w14',
        '-W15',
        '-b200',
        '-c0',
        '-m5',
        '--trailer=sum: 1',
        '-p/page=/small',
      ];
      const peer = await startNghttpd({ files, tls, args });
      t.after(() => peer.stop());
      const push = deferred();
      const client = setup.client(t, { onPush: ({ response }) => push.resolve(response) });
      const requests = [
        client.request(`${peer.url}/large`),
        client.request(peer.url, { method: 'POST', body: LARGE }),
      ];
      for (const { body } of await Promise.all(requests)) assert.ok(LARGE.equals(await body.bytes()));
      const { body } = await client.request(`${peer.url}/page`);
      assert.deepEqual([await body.text(), (await body.trailers).get('sum')], ['page', '1']);
      assert.equal(await (await push.promise).body.text(), 'small');
    });

    test('our client against nginx: a download, an early refusal, and GOAWAY every 40 requests', async (t) => {
      const peer = await startNginx({ files, tls, http2: true, serverConfig: 'keepalive_requests 40;' });
      t.after(() => peer.stop());
      const client = setup.client(t);
      assert.ok(LARGE.equals(await (await client.request(`${peer.url}/large`)).body.bytes()));
      const refused = await client.request(peer.url, { method: 'POST', body: LARGE });
      assert.match(await refused.body.text(), /413/);
      const burst = Array.from({ length: 300 }, async () =>
        (await client.request(`${peer.url}/small`)).body.text(),
      );
      assert.deepEqual(await Promise.all(burst), Array(300).fill('small'));
    });

    test('nghttp against our server: small windows, padding, CONTINUATION, trailers and push', async (t) => {
      const server = await setup.serve(t, (req) => {
        if (req.path === '/page') req.push('/pushed');
        return req.method === 'POST' ? { body: req.body } : { body: `<${req.path}>`, trailers: { sum: '1' } };
      });
      const echoed = await nghttp(
        ['-w14', '-W15', '-b200', '-c0', '--continuation', '--trailer=a: b', '-d-', server.url],
        LARGE,
      );
      assert.ok(LARGE.equals(echoed));
      const log = String(await nghttp(['-v', `${server.url}/page`]));
      for (const part of ['recv PUSH_PROMISE', '</page>', '</pushed>', 'sum: 1'])
        assert.ok(log.includes(part), part);
      assert.equal(String(await nghttp(['-m500', `${server.url}/x`])), '</x>'.repeat(500));
      assert.deepEqual(server.errors, []);
    });
  });
}
