// What HTTP/2 streams cost a receiver that does not read them, while node:http2 sends all it is allowed to.
import { setTimeout as sleep } from 'node:timers/promises';
import { HTTP2, startClient, startServer } from '../harness/contenders.js';
import { rateBetween, startLink } from '../harness/link.js';
import { MIB, rssMib } from '../harness/usage.js';

const STREAMS = 1000;
const SENDER = 'node:http2-roomy';
const { protocol, peer } = HTTP2;
const common = { peer, fresh: true, rounds: 1 };

const unreadMetrics = [
  { key: 'total', label: 'Total RSS', unit: 'MiB', better: 'lower' },
  { key: 'growth', label: 'RSS growth', unit: 'MiB', better: 'lower', must: { atMost: 100 } },
];

/** No collection is forced here: this is the memory that an operator would see. */
async function memoryOfUnread(pid, openStreams) {
  const before = rssMib(pid);
  await openStreams();
  await sleep(1500);
  const total = rssMib(pid);
  return { total, growth: total - before };
}

const unreadResponses = {
  ...common,
  name: 'memory-unread-client',
  title: '1,000 HTTP/2 responses that are never read',
  metrics: unreadMetrics,
  async setUp(scope, contender) {
    const { url } = await startServer(scope, SENDER, { protocol, tool: true });
    const client = await startClient(scope, contender, url, { protocol });
    return () => memoryOfUnread(client.pid, () => client.call('openUnreadDownloads', STREAMS));
  },
};

const unreadUploads = {
  ...common,
  name: 'memory-unread-server',
  title: '1,000 HTTP/2 uploads that are never read',
  metrics: unreadMetrics,
  async setUp(scope, contender) {
    const { url, pid, program } = await startServer(scope, contender, { protocol });
    const sender = await startClient(scope, SENDER, url, { protocol, tool: true });
    const shape = { connections: 4, streams: STREAMS / 4 }; // A connection may carry 256 streams.
    return async () => {
      const sample = await memoryOfUnread(pid, () => sender.call('openUnreadUploads', shape));
      const held = await program.call('heldCount');
      if (held !== STREAMS) throw new Error(`The server holds ${held} streams, not ${STREAMS}.`);
      return sample;
    };
  },
};

const stalled = {
  ...common,
  name: 'memory-stalled',
  title: 'Six streams run fast on a 100 ms link and stall; a seventh starts',
  optional: [peer, 'node:http2-wide'],
  metrics: [
    // The connection's budget of 64 MiB, and 1 MiB for the initial allowances and read buffers.
    { key: 'buffers', label: 'Buffers held', unit: 'MiB', must: { atMost: 65 } },
    { key: 'total', label: 'Total RSS', unit: 'MiB' },
    { key: 'rate', label: 'Rate of the new stream', unit: 'MB/s', better: 'higher', must: { atLeast: 0.3 } },
  ],
  async setUp(scope, contender) {
    const { url } = await startServer(scope, SENDER, { protocol, tool: true });
    const client = await startClient(scope, contender, await startLink(scope, url, 100), { protocol });
    return async () => {
      const before = await client.call('retainedMemory');
      for (let stream = 0; stream < 6; stream++) await client.call('meterDownload', { durationMs: 1500 });
      await sleep(500);
      const after = await client.call('retainedMemory');
      const slots = await client.call('meterDownload', { durationMs: 2500 });
      const buffers = (after.external - before.external) / MIB;
      return { buffers, total: after.rss / MIB, rate: rateBetween(slots, 1500, 2500) };
    };
  },
};

export default [unreadResponses, unreadUploads, stalled];
