// What routing costs, and whether the number of routes matters.
import { checkReply, HTTP1, HTTP2, programUrl } from '../harness/contenders.js';
import { loadFor, measureRate, rateMetrics } from '../harness/load.js';

// It matches the route that is added last.
const PATH = '/api/kind0/12345/parts/wheel';

function routerScenario({ id, label, protocol }, { name, title, routeCounts, mustRatio }) {
  return {
    name: `${name}-${id}`,
    title: `${title}, ${label}`,
    peer: Object.keys(routeCounts)[1],
    metrics: rateMetrics(mustRatio),
    warmUpSeconds: 1,
    async setUp(scope, contender) {
      const server = await scope.start(programUrl('router-server'));
      const url = `http://127.0.0.1:${await server.call('listen', { routeCount: routeCounts[contender] })}`;
      return async ({ seconds }) => {
        const sample = await measureRate(server.pid, () => loadFor(protocol)(url + PATH, { seconds }));
        await checkReply(url, { protocol, path: PATH });
        return sample;
      };
    },
  };
}

const COST = {
  name: 'router-cost',
  title: '100 routes against no router',
  routeCounts: { sluice: 100, unrouted: 0 },
  mustRatio: 0.85,
};
const SCALE = {
  name: 'router-scale',
  title: '10,000 routes against 10',
  routeCounts: { sluice: 10_000, 'ten-routes': 10 },
  mustRatio: 0.9,
};

export default [routerScenario(HTTP1, COST), routerScenario(HTTP2, COST), routerScenario(HTTP2, SCALE)];
