// One port served by several processes, and a graceful shutdown that loses no request.
import cluster from 'node:cluster';
import { once } from 'node:events';
import { Client, serve } from 'sluice-http';

if (cluster.isWorker) {
  const server = await serve({ port: 0 }, async (req) => {
    req.inform(102);
    await req.body.bytes();
    return { body: String(process.pid) };
  });
  process.send(server.url);
  await once(process, 'SIGTERM');
  await server.close({ graceMs: 5000 });
  cluster.worker.disconnect();
} else {
  // A real service forks os.availableParallelism() workers, and stops them on a signal of its own.
  const workers = [cluster.fork(), cluster.fork()];
  const [[url]] = await Promise.all(workers.map((worker) => once(worker, 'message')));

  // Eight uploads that are still open when the workers are told to stop.
  const client = new Client();
  const uploads = Array.from({ length: 8 }, () => new TransformStream());
  const responses = [];
  const accepted = ({ readable }) =>
    new Promise((onInformation) =>
      responses.push(client.request(url, { method: 'POST', body: readable, onInformation })),
    );
  await Promise.all(uploads.map(accepted));

  const exits = workers.map((worker) => once(worker, 'exit'));
  for (const worker of workers) worker.process.kill('SIGTERM');
  for (const { writable } of uploads) writable.close();

  const pids = await Promise.all(responses.map(async (response) => (await response).body.text()));
  console.log(`${pids.length} requests answered by ${new Set(pids).size} workers`);
  console.log(`exit codes: ${(await Promise.all(exits)).map(([code]) => code).join(', ')}`);
}
