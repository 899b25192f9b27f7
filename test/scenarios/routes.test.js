// Whole exchanges over each way of reaching a server.
import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { createSecureContext } from 'node:tls';
import { ca, clientIdentity, issue, serverIdentity } from '../support/certificates.js';
import { during, lookupOf } from '../support/dialling.js';
import { startHttpProxy, startSocksProxy } from '../support/proxies.js';
import { seededRandom } from '../support/random.js';
import { http1, http1Tls, http2Tls, onEverySetup } from '../support/setups.js';

const CONTENT = seededRandom(1).bytes(300_000);
const credentials = { username: 'me', password: 'secret' };
const withCredentials = (url) => url.replace('://', '://me:secret@');

function echo({ authority, remoteAddress = 'none', headers, body }) {
  return {
    headers: { authority, from: remoteAddress, leaked: headers.get('proxy-authorization') ?? 'no' },
    body,
  };
}

/** Two echoes, so that the connection is also used again. */
async function assertEchoes(setup, client, url, from) {
  for (let i = 0; i < 2; i++) {
    const { version, headers, body } = await client.request(url, { method: 'POST', body: CONTENT });
    assert.ok(CONTENT.equals(await body.bytes()));
    const seen = ['authority', 'from', 'leaked'].map((name) => headers.get(name));
    assert.deepEqual([version, ...seen], [setup.version, new URL(url).host, from, 'no']);
  }
  assert.equal(client.stats().connections, 1);
}

onEverySetup((setup) => {
  const named = (server) => server.url.replace('127.0.0.1', 'origin.test');

  test('a Unix socket', async (t) => {
    const directory = mkdtempSync(join(tmpdir(), 'sluice-'));
    const socketPath = join(directory, 'socket');
    const server = await setup.serve(t, echo, { socketPath });
    t.after(() => rmSync(directory, { recursive: true }));
    await assertEchoes(setup, setup.client(t, { socketPath }), server.url, 'none');
  });

  test('IPv6', async (t) => {
    const server = await setup.serve(t, echo, { host: '::1' });
    assert.match(server.url, /\/\/\[::1\]:/);
    await assertEchoes(setup, setup.client(t), server.url, '::1');
  });

  for (const tls of [undefined, serverIdentity]) {
    test(`an ${tls ? 'HTTPS' : 'HTTP'} proxy, which alone sees its credentials`, async (t) => {
      const server = await setup.serve(t, echo);
      const proxy = await during(t, startHttpProxy({ tls, credentials }));
      const client = setup.client(t, { proxy: withCredentials(proxy.url), proxyTls: { ca } });
      await assertEchoes(setup, client, `${named(server)}/path`, '127.0.0.1');
      const expected =
        setup === http1
          ? Array(2).fill(`POST ${named(server)}/path`)
          : [`CONNECT origin.test:${server.port}`];
      assert.deepEqual(
        proxy.seen.map(({ method, target }) => `${method} ${target}`),
        expected,
      );
    });
  }

  test('a proxy that refuses', async (t) => {
    const server = await setup.serve(t, echo);
    const proxy = await during(t, startHttpProxy({ credentials }));
    const response = setup.client(t, { proxy: proxy.url }).request(server.url);
    if (setup === http1) assert.equal((await response).status, 407);
    else await assert.rejects(response, { code: 'PROXY_FAILED', processed: 'no', message: /407/ });
  });

  test('a SOCKS5 proxy', async (t) => {
    const server = await setup.serve(t, echo);
    const proxy = await during(t, startSocksProxy({ credentials }));
    await assertEchoes(
      setup,
      setup.client(t, { proxy: withCredentials(proxy.url) }),
      named(server),
      '127.0.0.1',
    );
    assert.deepEqual(proxy.seen, [{ host: 'origin.test', port: server.port, credentials }]);
  });
});

for (const setup of [http1Tls, http2Tls]) {
  test(`${setup.name}: a client certificate reaches the handler, and a client without one does not`, async (t) => {
    const handler = ({ connection: { tls } }) => ({
      body: `${tls.authorized} ${tls.getPeerCertificate().subject.CN}`,
    });
    const server = await setup.serve(t, handler, { tls: { ...serverIdentity, ca, requestCert: true } });
    const response = await setup.client(t, { tls: { ca, ...clientIdentity } }).request(server.url);
    assert.equal(await response.body.text(), 'true Sluice test client');
    await assert.rejects(setup.client(t).request(server.url), { name: 'HttpError' });
    assert.equal(server.stats().completed, 1);
  });

  test(`${setup.name}: SNI picks the certificate, and a wrong one is refused`, async (t) => {
    const special = createSecureContext(issue({ names: ['special.invalid'] }));
    const SNICallback = (name, done) => done(null, name === 'special.invalid' ? special : undefined);
    const server = await setup.serve(t, ({ connection }) => ({ body: connection.tls.servername }), {
      tls: { ...serverIdentity, SNICallback },
    });
    const client = setup.client(t, { lookup: lookupOf('127.0.0.1') });
    const ask = async (host) => (await client.request(`https://${host}:${server.port}`)).body.text();
    for (const host of ['special.invalid', 'a.test']) assert.equal(await ask(host), host);
    await assert.rejects(ask('unknown.invalid'), { code: 'TLS_FAILED', processed: 'no' });
  });
}
