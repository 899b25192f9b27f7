// Runs a server program in node:cluster workers. This file is both the primary's program and the workers' entry.
import cluster from 'node:cluster';

export async function listen({ workers, ...options }) {
  cluster.setupPrimary({ exec: import.meta.filename, args: [JSON.stringify(options)] });
  const started = Array.from({ length: workers }, () => cluster.fork());
  await Promise.all(
    started.map(
      (worker) =>
        new Promise((resolve, reject) => {
          worker.on('listening', resolve).on('exit', () => reject(new Error('A worker exited.')));
        }),
    ),
  );
  return [process.pid, ...started.map((worker) => worker.process.pid)];
}

if (cluster.isWorker) {
  const { module, ...options } = JSON.parse(process.argv[2]);
  await (await import(module)).listen(options);
}
