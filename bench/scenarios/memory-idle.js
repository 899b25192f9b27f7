// What a kept-alive connection costs while nothing happens on it.
import { HTTP1, programUrl, startServer } from '../harness/contenders.js';

const CONNECTIONS = 10_000;
const { protocol, peer } = HTTP1;

export default {
  name: 'memory-idle',
  title: 'Memory per idle connection, 10,000 open',
  peer,
  references: ['bare'],
  fresh: true,
  rounds: 1,
  metrics: [
    { key: 'rss', label: 'RSS per connection', unit: 'KiB', better: 'lower', must: { ratio: 1 } },
    { key: 'heap', label: 'Heap and buffers per connection', unit: 'KiB', better: 'lower' },
  ],
  async setUp(scope, contender) {
    const { url, program } = await startServer(scope, contender, { protocol });
    const generator = await scope.start(programUrl('latency-load'), { tool: true });
    return async () => {
      const before = await program.call('retainedMemory');
      await generator.call('connect', { url, protocol, connections: CONNECTIONS });
      const after = await program.call('retainedMemory');
      // The generator exits if the server closes a connection, so an answer shows that all are still open.
      const open = await generator.call('idleCount');
      const kibEach = (field) => (after[field] - before[field]) / open / 1024;
      return { rss: kibEach('rss'), heap: kibEach('heapUsed') + kibEach('external') };
    };
  },
};
