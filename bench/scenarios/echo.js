// Whether the memory of a full-duplex echo depends on the size of the body.
import { HTTP1, HTTP2, startClient, startServer } from '../harness/contenders.js';
import { MIB, peakRssMib } from '../harness/usage.js';

const peak = (key, label) => ({ key, label, unit: 'MiB', better: 'lower', must: { atMost: 150 } });

function echoScenario({ id, label, protocol, peer }) {
  return {
    name: `echo-${id}`,
    title: `Echo of 400 MiB, then of 4 GiB, ${label}`,
    peer,
    optional: [peer],
    fresh: true,
    rounds: 1,
    metrics: [
      peak('serverSmall', 'Server peak RSS, 400 MiB'),
      peak('serverLarge', 'Server peak RSS, 4 GiB'),
      peak('clientSmall', 'Client peak RSS, 400 MiB'),
      peak('clientLarge', 'Client peak RSS, 4 GiB'),
      { key: 'growth', label: 'Larger rise of the two peaks', unit: '×', must: { atMost: 1.2 } },
      { key: 'rate', label: 'Throughput each way', unit: 'MB/s', better: 'higher' },
    ],
    async setUp(scope, contender) {
      const server = await startServer(scope, contender, { protocol });
      const client = await startClient(scope, contender, server.url, { protocol, core: 'load' });
      const peaks = () => [peakRssMib(server.pid), peakRssMib(client.pid)];
      return async () => {
        await client.call('echo', 400 * MIB);
        const [serverSmall, clientSmall] = peaks();
        const rate = (4096 * MIB) / (await client.call('echo', 4096 * MIB)) / 1e6;
        const [serverLarge, clientLarge] = peaks();
        const growth = Math.max(serverLarge / serverSmall, clientLarge / clientSmall);
        return { serverSmall, serverLarge, clientSmall, clientLarge, growth, rate };
      };
    },
  };
}

export default [HTTP1, HTTP2].map(echoScenario);
