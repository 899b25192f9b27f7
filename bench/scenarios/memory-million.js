// Whether a server keeps anything from the requests it has answered.
import { checkReply, HTTP1, HTTP2, startServer } from '../harness/contenders.js';
import { h2load } from '../harness/load.js';
import { MIB } from '../harness/usage.js';

function millionScenario({ id, label, protocol, peer }) {
  return {
    name: `memory-million-${id}`,
    title: `Memory over a million requests, ${label}`,
    peer,
    optional: [peer],
    fresh: true,
    rounds: 1,
    metrics: [
      { key: 'before', label: 'RSS after 200,000', unit: 'MiB' },
      { key: 'after', label: 'RSS after a million more', unit: 'MiB', better: 'lower' },
      { key: 'growth', label: 'Growth of heap and buffers', unit: 'MiB', must: { atMost: 2 } },
    ],
    async setUp(scope, contender) {
      const { url, program } = await startServer(scope, contender, { protocol });
      async function memoryAfter(requests) {
        await h2load(url, { protocol, requests, streams: 16 });
        await checkReply(url, { protocol });
        const { rss, heapUsed, external } = await program.call('retainedMemory');
        return { rss: rss / MIB, retained: (heapUsed + external) / MIB };
      }
      return async () => {
        const before = await memoryAfter(200_000);
        const after = await memoryAfter(1_000_000);
        return { before: before.rss, after: after.rss, growth: after.retained - before.retained };
      };
    },
  };
}

export default [HTTP1, HTTP2].map(millionScenario);
