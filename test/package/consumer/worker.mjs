import { isMainThread } from 'node:worker_threads';
import { request, serve } from 'sluice-http';
import { workerHandler } from 'sluice-http/workers';

export default (req) => ({ body: `${req.text()} from ${isMainThread ? 'the main thread' : 'a worker'}` });

if (isMainThread) {
  const handler = workerHandler(import.meta.url, { threads: 1 });
  const server = await serve({ port: 0 }, handler);
  console.log(await (await request(server.url, { method: 'POST', body: 'hello' })).body.text());
  await server.close();
  await handler.close();
}
