// Lines up the same metric across runs.

/** One row for each metric that any run has. `perRun[i]` is that metric in run `i`, if it is there. */
export function rowsOf(runs) {
  const rows = new Map();
  runs.forEach((run, index) => {
    for (const scenario of run.scenarios) {
      for (const metric of scenario.metrics) {
        const id = `${scenario.name} ${metric.key}`;
        if (!rows.has(id)) rows.set(id, { scenario, metric, perRun: runs.map(() => undefined) });
        rows.get(id).perRun[index] = metric;
      }
    }
  });
  return [...rows.values()];
}

export const nodeName = (run) => `Node ${parseInt(run.node.slice(1))}`;
