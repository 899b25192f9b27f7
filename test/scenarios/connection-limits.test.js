// The limits on connections and queues, and those of one protocol, each at its default and at another value.
import assert from 'node:assert/strict';
import { Duplex } from 'node:stream';
import * as f from '../support/frames.js';
import { KiB, atEach } from '../support/limits.js';
import { assertFailsAfter, inMemory, pass, settled } from '../support/memory-setup.js';
import { PING_ACK, scriptedClient } from '../support/scripted-peer.js';
import { http1, http2 } from '../support/setups.js';

const never = () => new Promise(() => {});
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

atEach("a server's maxConnections", 50_000, 3, async (t, limit, options) => {
  const server = await http1.serve(t, never, options);
  const sockets = times(limit + 1, () => new Duplex({ read() {} }));
  for (const socket of sockets) server.accept(socket);
  assert.deepEqual([server.stats().connections, sockets.at(-1).destroyed], [limit, true]);
});

atEach("a client's maxConnections", 4096, 3, async (t, limit, options) => {
  const { start, client } = await inMemory(t, http1, { dial: never, client: options });
  times(limit + 1, (i) => start(`http://${i}.a.test/`));
  assert.equal(client.stats().origins.filter(({ connecting }) => connecting === 1).length, limit);
});

atEach('maxQueuedRequests', 100_000, 3, async (t, limit, options) => {
  const client = http2.client(t, { dial: never, ...options });
  const codes = [];
  const handler = {
    generateRequest: () => ({ url: 'http://a.test/' }),
    failed: ({ code }) => codes.push(code),
  };
  // The first is not waiting for the pool, since a connection is being opened for it.
  times(1 + limit + 1, () => client.execute(handler));
  assert.deepEqual(codes, ['POOL_FULL']);
});

atEach('maxDrainBytes', 256 * KiB, 100, async (t, limit, server) => {
  const { connect } = await inMemory(t, http1, { handler: () => ({ status: 401 }), server });
  const closes = [];
  for (const length of [limit, limit + 1]) {
    const socket = connect();
    socket.write(`PUT / HTTP/1.1\r\nHost: a\r\nContent-Length: ${length}\r\n\r\n`);
    await settled();
    closes.push(String(socket.read(socket.readableLength)).includes('connection: close'));
  }
  assert.deepEqual(closes, [false, true]);
});

atEach('maxConcurrentStreams', 256, 1000, async (t, limit, server) => {
  const { start, held } = await inMemory(t, http2, { server });
  times(limit + 1, () => start());
  await settled();
  assert.equal(held.length, limit);
  held[0].reply();
  await settled();
  assert.equal(held.length, limit + 1);
});

atEach('streamWaitMs', 250, 4000, async (t, ms, client) => {
  const { start, links } = await inMemory(t, http2, { server: { maxConcurrentStreams: 1 }, client });
  times(2, () => start());
  await pass(ms - 10);
  assert.equal(links.length, 1);
  await pass(10);
  assert.equal(links.length, 2);
});

atEach('maxOverheadFrames', 1000, 20, async (t, limit, options) => {
  const { peer, server } = await scriptedClient(t, never, options);
  // Refills what the handshake took.
  await pass(10_000);
  await peer.send(times(limit, () => f.ping())).expect(...Array(limit).fill(PING_ACK));
  await peer.send(f.ping()).expectConnectionError('ENHANCE_YOUR_CALM');
  assert.match(server.errors[0].message, /maxOverheadFrames/);
});

async function assertDeadPathFound(t, client, pingAfterMs, pingTimeoutMs) {
  const { start, links } = await inMemory(t, http2, { client });
  const result = start();
  await settled();
  links[0].serverEnd.cork();
  await pass(pingAfterMs - 10);
  await pass(10);
  await assertFailsAfter(pingTimeoutMs, result, { code: 'PING_TIMEOUT', message: /peer.*pingTimeoutMs/ });
}

atEach('pingAfterMs', 30_000, 2000, (t, ms, client) => assertDeadPathFound(t, client, ms, 15_000));
atEach('pingTimeoutMs', 15_000, 2000, (t, ms, client) => assertDeadPathFound(t, client, 30_000, ms));
