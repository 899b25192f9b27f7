import assert from 'node:assert/strict';
import { test } from 'node:test';
import { atEach } from '../support/limits.js';
import { assertFailsAfter, inMemory, pass, settled, tap, watch } from '../support/memory-setup.js';
import { http1, onBothProtocols } from '../support/setups.js';

const HOUR_MS = 3_600_000;
const LARGE = Buffer.alloc(1_000_000);
const PATIENT = {
  headTimeoutMs: Infinity,
  progressTimeoutMs: Infinity,
  idleTimeoutMs: Infinity,
  maxConnectionAgeMs: Infinity,
};

/** Settles as the exchange does. */
const failureOf = (request) => watch(request.outcome.then(({ error }) => error && Promise.reject(error)));

async function assertClosesAfter(ms, server) {
  await pass(ms - 10);
  assert.equal(server.stats().connections, 1);
  await pass(10);
  assert.equal(server.stats().connections, 0);
}

onBothProtocols((setup) => {
  test('a connection that says nothing is closed after 30 s', async (t) => {
    const { server, connect } = await inMemory(t, setup, { server: { protocol: setup.protocol } });
    const socket = connect().resume();
    socket.on('end', () => socket.destroy());
    await assertClosesAfter(30_000, server);
  });

  for (const [ms, options] of [
    [75_000, {}],
    [100_000, { keepAliveTimeoutMs: 100_000 }],
  ]) {
    test(`an idle connection is closed after ${ms} ms`, async (t) => {
      const { server, send } = await inMemory(t, setup, {
        handler: () => ({}),
        client: PATIENT,
        server: options,
      });
      await send();
      await assertClosesAfter(ms, server);
    });
  }

  for (const [ms, options] of [
    [60_000, {}],
    [2000, { progressTimeoutMs: 2000 }],
  ]) {
    test(`an upload that stops gets 408 after ${ms} ms`, async (t) => {
      const { start, held, server } = await inMemory(t, setup, { server: options });
      const result = start('/', { method: 'POST', body: tap() });
      await settled();
      await assertFailsAfter(ms, watch(held[0].body.text()), {
        code: 'PROGRESS_TIMEOUT',
        message: /waiting for the peer to send \(progressTimeoutMs\)/,
      });
      assert.equal(result.value.status, 408);
      assert.deepEqual(
        server.errors.map(({ code }) => code),
        ['PROGRESS_TIMEOUT'],
      );
    });

    test(`a client that stops reading is dropped after ${ms} ms`, async (t) => {
      const { start, held } = await inMemory(t, setup, { server: options });
      const result = start();
      await settled();
      held[0].reply({ body: LARGE });
      await assertFailsAfter(ms, failureOf(held[0]), {
        code: 'PROGRESS_TIMEOUT',
        origin: 'remote',
        message: /waiting for the (socket|peer's window)/,
      });
      await assert.rejects(result.value.body.bytes(), { processed: 'yes' });
    });
  }

  for (const ms of [1000, 200_000]) {
    test(`a handler can set its own progress timeout of ${ms} ms`, async (t) => {
      const { start, held } = await inMemory(t, setup);
      start('/', { method: 'POST', body: tap() });
      await settled();
      held[0].setProgressTimeout(ms);
      await assertFailsAfter(ms, watch(held[0].body.text()), { code: 'PROGRESS_TIMEOUT' });
      assert.throws(() => held[0].setProgressTimeout(-1), { code: 'INVALID_ARGUMENT' });
    });
  }

  test("hours that the handler takes to read, to reply and to produce are not the client's fault", async (t) => {
    const { send, held, server } = await inMemory(t, setup, { client: PATIENT });
    const response = send('/', { method: 'POST', body: LARGE });
    await pass(HOUR_MS);
    let length = 0;
    for await (const chunk of held[0].body) {
      if (length === 0) await pass(HOUR_MS);
      length += chunk.length;
    }
    await pass(HOUR_MS);
    const body = tap(String(length));
    held[0].reply({ body });
    await pass(HOUR_MS);
    body.end();
    assert.equal(await (await response).body.text(), '1000000');
    assert.deepEqual(server.errors, []);
  });

  test('a download that is read slowly and steadily for an hour is not cut', async (t) => {
    const { send } = await inMemory(t, setup, { handler: () => ({ body: Buffer.alloc(8_000_000) }) });
    let length = 0;
    let pauses = 0;
    for await (const chunk of (await send()).body) {
      length += chunk.length;
      for (; pauses < length / 22_000; pauses++) await pass(10_000);
    }
    assert.equal(length, 8_000_000);
  });
});

atEach("a trickling head's headTimeoutMs", 30_000, 5000, async (t, ms, server) => {
  const { connect } = await inMemory(t, http1, { server });
  let answer = '';
  const socket = connect().on('data', (chunk) => (answer += chunk));
  socket.write('GET / HTTP/1.1\r\n');
  for (let elapsedMs = 0; elapsedMs < ms; elapsedMs += 1000) {
    assert.equal(answer, '');
    socket.write('a');
    await pass(1000);
  }
  assert.match(answer, /^HTTP\/1.1 408 .*waiting for the peer \(headTimeoutMs\)/s);
});

atEach('halfCloseTimeoutMs', 100, 5000, async (t, ms, server) => {
  const { connect, held } = await inMemory(t, http1, { server });
  connect().resume().end('GET / HTTP/1.1\r\nHost: a\r\n\r\n');
  await settled();
  await assertFailsAfter(ms, failureOf(held[0]), { code: 'CONNECTION_CLOSED' });
});

atEach('lingerMs', 2000, 9000, async (t, ms, options) => {
  const { connect, server } = await inMemory(t, http1, { handler: () => ({ status: 401 }), server: options });
  connect().resume().write('PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: 9000000\r\n\r\n');
  await assertClosesAfter(ms, server);
});

test('a connection whose protocol never shows is closed after 30 s', async (t) => {
  const { server, connect } = await inMemory(t, http1);
  connect().write('PRI * H');
  await assertClosesAfter(30_000, server);
});
