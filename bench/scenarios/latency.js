// How long a small request takes: under a steady load, and alone.
import { HTTP1, HTTP2, programUrl, startServer } from '../harness/contenders.js';
import { loadFor } from '../harness/load.js';
import { startCpuClock } from '../harness/usage.js';

function latencyMetrics(judged) {
  return [
    { key: 'p50', label: 'Median latency' },
    { key: 'p99', label: 'p99 latency' },
    { key: 'cpu', label: 'Server CPU per request' },
  ].map((metric) => ({
    ...metric,
    unit: 'µs',
    better: 'lower',
    must: metric.key === judged ? { ratio: 1 } : undefined,
  }));
}

/** Resolves to a function that runs one of latency-load.js's loads against the contender. */
async function startTimedServer(scope, contender, connectOptions) {
  const { url, pid } = await startServer(scope, contender, { protocol: connectOptions.protocol });
  const generator = await scope.start(programUrl('latency-load'), { tool: true });
  await generator.call('connect', { url, ...connectOptions });
  return async (load, options) => {
    const cpuClock = startCpuClock(pid);
    const { requests, p50, p99 } = await generator.call(load, options);
    return { p50, p99, cpu: cpuClock() / requests };
  };
}

function loadedScenario({ id, label, protocol, peer }, shape) {
  return {
    name: `latency-${id}-loaded`,
    title: `p99 latency at half the peer's top rate, ${label}`,
    peer,
    metrics: [...latencyMetrics('p99'), { key: 'rate', label: 'Offered load', unit: '/s' }],
    async prepare(scope) {
      const { url } = await startServer(scope, peer, { protocol });
      await loadFor(protocol)(url, { seconds: 2 });
      const { requests, seconds } = await loadFor(protocol)(url, { seconds: 0.5 });
      return requests / seconds / 2;
    },
    async setUp(scope, contender, rate) {
      const run = await startTimedServer(scope, contender, { protocol, ...shape });
      return async ({ seconds }) => ({ ...(await run('atFixedRate', { seconds, rate })), rate });
    },
  };
}

function singleScenario({ id, label, protocol, peer }) {
  return {
    name: `latency-${id}-single`,
    title: `Latency, one request at a time, ${label}`,
    peer,
    metrics: latencyMetrics('p50'),
    async setUp(scope, contender) {
      const run = await startTimedServer(scope, contender, { protocol, connections: 1 });
      return ({ seconds }) => run('oneAtATime', { seconds: seconds / 2 });
    },
  };
}

export default [
  loadedScenario(HTTP1, { connections: 64 }),
  singleScenario(HTTP1),
  loadedScenario(HTTP2, { connections: 8, streams: 32 }),
  singleScenario(HTTP2),
];
