import { Client, serve } from 'sluice-http';

const server = await serve({ port: 0 }, (req) => ({ body: req.body }));
for (const protocol of ['http/1.1', 'h2']) {
  const response = await new Client({ protocol }).request(server.url, { method: 'POST', body: 'hello' });
  console.log(response.version, await response.body.text());
}
await server.close();
