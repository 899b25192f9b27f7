import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { ca } from '../support/certificates.js';
import { collectGarbage, collectUntil } from '../support/collect-garbage.js';
import { inMemory, pass, settled, tap } from '../support/memory-setup.js';
import { onBothProtocols, onEverySetup } from '../support/setups.js';

const LARGE = Buffer.alloc(1_000_000);

onBothProtocols((setup) => {
  const narrow = (t, handler) =>
    inMemory(t, setup, {
      handler,
      server: { maxConcurrentStreams: 1 },
      client: { maxConnectionsPerOrigin: 1 },
    });

  test('1,000 small responses that nobody touches free their connection unaided', async (t) => {
    const { send, links, client } = await narrow(t, () => ({ body: 'small' }));
    const responses = await Promise.all(Array.from({ length: 1000 }, () => send()));
    await settled();
    assert.deepEqual([links.length, client.stats().completed], [1, 1000]);
    assert.equal(await responses[0].body.text(), 'small');
  });

  test('so does a small one whose reader stops half way', async (t) => {
    const source = Object.assign(tap('a'), { length: 2 });
    const { send, client } = await narrow(t, () => ({ body: source }));
    const chunks = (await send()).body[Symbol.asyncIterator]();
    await chunks.next();
    source.write('b');
    source.end();
    await settled();
    assert.deepEqual(client.stats().exchanges, []);
    assert.equal(String((await chunks.next()).value), 'b');
  });

  test('so does a small one that the server never finishes, 300 s after its head', async (t) => {
    const { start, held, client } = await narrow(t);
    const result = start();
    await pass(200_000);
    held[0].reply({ body: Object.assign(tap(''), { length: 2 }) });
    await pass(299_990);
    assert.equal(result.value.waitingFor(), 'peer');
    await pass(10);
    assert.deepEqual(client.stats().exchanges, []);
    await assert.rejects(result.value.body.text(), { code: 'PROGRESS_TIMEOUT' });
  });

  const ways = {
    cancel: (body) => body.cancel(),
    disposal: (body) => body[Symbol.asyncDispose](),
    'garbage collection': () => {},
    'garbage collection after a first read': (body) => body[Symbol.asyncIterator]().next(),
  };
  for (const [name, letGo] of Object.entries(ways)) {
    test(`a large one is freed by ${name}`, async (t) => {
      const { send, start } = await narrow(t, ({ path }) => ({ body: path === '/' ? LARGE : '' }));
      await send().then(({ body }) => letGo(body));
      const next = start('/next');
      if (name.startsWith('garbage')) await collectUntil(() => next.state !== 'pending');
      else await settled();
      assert.equal(next.value.status, 200);
    });
  }

  test('a reader that is dropped while it waits gets its chunk, and is then freed', async (t) => {
    const source = tap('');
    const { send, client } = await narrow(t, () => ({ body: source }));
    const first = send().then(({ body }) => body[Symbol.asyncIterator]().next());
    for (let i = 0; i < 3; i++) await settled().then(collectGarbage);
    source.write('x');
    assert.equal(String((await first).value), 'x');
    await collectUntil(() => client.stats().failed === 1);
  });

  test('a body that is being waited on is not collected', async (t) => {
    const source = tap();
    const { send } = await narrow(t, () => ({ body: source }));
    const text = send().then(({ body }) => body.text());
    for (let i = 0; i < 3; i++) await settled().then(collectGarbage);
    source.end();
    assert.equal(await text, 'x');
  });
});

onEverySetup((setup) => {
  test('a request keeps the process alive, and an idle connection does not', async (t) => {
    const slowly = () => new Promise((resolve) => setTimeout(resolve, 30, { body: 'ok' }));
    const server = await setup.serve(t, slowly, { keepAliveTimeoutMs: Infinity });
    const script = `
      import { Client } from 'sluice-http';
      const client = new Client({ ...${JSON.stringify({ protocol: setup.protocol, tls: { ca } })}, idleTimeoutMs: Infinity });
      for (let i = 0; i < 2; i++) console.log(await (await client.request('${server.url}')).body.text());
      process.on('exit', () => console.log(client.stats().connections));`;
    const options = { cwd: new URL('.', import.meta.url), timeout: 60_000 };
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['--input-type=module', '-e', script],
      options,
    );
    assert.equal(stdout, 'ok\nok\n1\n');
  });
});
