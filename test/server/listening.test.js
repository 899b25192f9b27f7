import assert from 'node:assert/strict';
import { test } from 'node:test';
import { request, serve, serveExchanges } from 'sluice-http';
import { until } from '../support/events.js';
import { http1, http1Tls, onEverySetup } from '../support/setups.js';

const describeRequest = ({ scheme, version }) => ({ body: `${scheme} ${version}` });

for (const setup of [http1, http1Tls]) {
  const scheme = setup.secure ? 'https' : 'http';

  test(`one ${scheme} port speaks both protocols`, async (t) => {
    const { send, server } = await setup.pair(t, describeRequest);
    const ask = async (protocol) => (await send('/', { protocol })).body.text();
    const versions = ['1.1', '2', setup.secure ? '2' : '1.1'];
    assert.deepEqual(
      await Promise.all(['http/1.1', 'h2', 'auto'].map(ask)),
      versions.map((version) => `${scheme} ${version}`),
    );
    assert.equal(server.url, `${scheme}://127.0.0.1:${server.port}`);
  });

  for (const [protocol, other] of [
    ['http/1.1', 'h2'],
    ['h2', 'http/1.1'],
  ]) {
    test(`a ${scheme} server held to ${protocol} does not serve ${other}`, async (t) => {
      const { send, server } = await setup.pair(t, describeRequest, { server: { protocol } });
      await assert.rejects(send('/', { protocol: other }), { name: 'HttpError' });
      assert.equal((await send('/', { protocol })).status, 200);
      assert.equal(server.stats().completed, 1);
    });
  }
}

test('a burst opens one TLS connection until ALPN has shown what the server speaks', async (t) => {
  for (const [protocol, connections] of [
    ['auto', 1],
    ['http/1.1', 10],
  ]) {
    let arrived = 0;
    const handler = () => (arrived++, until(() => arrived === 10).then(() => ({})));
    const { send, client } = await http1Tls.pair(t, handler, {
      server: { protocol },
      client: { protocol: 'auto' },
    });
    const responses = Promise.all(Array.from({ length: 10 }, () => send()));
    assert.equal(client.stats().origins[0].connecting, 1);
    await responses;
    assert.equal(client.stats().connections, connections);
  }
});

onEverySetup((setup) => {
  test('a connection beyond maxConnections is refused until another has closed', async (t) => {
    const { server, client, send } = await setup.pair(t, () => ({}), { server: { maxConnections: 1 } });
    await send();
    const second = setup.client(t);
    await assert.rejects(second.request(server.url), { name: 'HttpError' });
    assert.match(server.errors[0].message, /maxConnections/);
    await client.close();
    await until(() => server.stats().connections === 0);
    assert.equal((await second.request(server.url)).status, 200);
  });
});

test('the shared client needs no setting up', async (t) => {
  const server = await http1.serve(t, describeRequest);
  assert.equal(await (await request(server.url)).body.text(), 'http 1.1');
});

test('a port that is taken is named in the error', async (t) => {
  const { port } = await http1.serve(t, describeRequest);
  await assert.rejects(serve({ port }, describeRequest), {
    code: 'LISTEN_FAILED',
    message: new RegExp(`${port}.*EADDRINUSE`),
  });
});

test('a bad server option is refused by name', async () => {
  const cases = {
    port: [-1, 65_536, 1.5, 'http', NaN],
    host: ['', null],
    socketPath: [''],
    protocol: ['h3'],
    maxHeadBytes: [0, '1'],
    keepAliveTimeoutMs: [-1, NaN],
    onError: ['log'],
    onUpgrade: [{}],
    tls: [{ key: 'nonsense', cert: 'nonsense' }],
  };
  for (const [name, values] of Object.entries(cases)) {
    const expected = { code: 'INVALID_ARGUMENT', message: new RegExp(name) };
    for (const value of values) await assert.rejects(serve({ [name]: value }, describeRequest), expected);
  }
  for (const start of [serve, serveExchanges]) {
    for (const given of [[describeRequest], [{}], [null, describeRequest]]) {
      await assert.rejects(start(...given), { code: 'INVALID_ARGUMENT' });
    }
  }
});
