// What a second node:cluster worker adds when the workers and the load share two cores.
import { freePort } from '../../test/support/peers.js';
import { checkReply, HTTP1, programUrl, serverModule } from '../harness/contenders.js';
import { measureRate, wrk } from '../harness/load.js';

const { protocol, peer } = HTTP1;

/** Resolves to a function that measures a cluster of this size. */
async function startCluster(scope, contender, workers) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const primary = await scope.start(programUrl('cluster'), { core: 'both' });
  const pids = await primary.call('listen', { module: serverModule(contender), workers, protocol, port });
  return async (seconds) => {
    // Pipelining keeps wrk's share of the two cores small.
    const sample = await measureRate(pids, () => wrk(url, { seconds, pipelined: 16, core: 'both' }));
    await checkReply(url, { protocol });
    return sample;
  };
}

export default {
  name: 'cluster',
  title: 'node:cluster with 1 and 2 workers, HTTP/1.1, 16 pipelined',
  peer,
  rounds: 3,
  warmUpSeconds: 1.5,
  metrics: [
    { key: 'one', label: 'Requests, 1 worker', unit: '/s', better: 'higher' },
    { key: 'two', label: 'Requests, 2 workers', unit: '/s', better: 'higher' },
    { key: 'gain', label: 'Gain', unit: '×' },
    { key: 'cpu', label: 'CPU per request, 2 workers', unit: 'µs', better: 'lower' },
  ],
  async setUp(scope, contender) {
    const measureOne = await startCluster(scope, contender, 1);
    const measureTwo = await startCluster(scope, contender, 2);
    return async ({ seconds }) => {
      const one = await measureOne(seconds);
      const two = await measureTwo(seconds);
      return { one: one.rate, two: two.rate, gain: two.rate / one.rate, cpu: two.cpu };
    };
  },
};
