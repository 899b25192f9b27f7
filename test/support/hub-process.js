// A server process with a hub on Redis: POST publishes, GET subscribes. It closes when its parent lets go.
import { serve } from 'sluice-http';
import { EventHub } from 'sluice-http/sse';

const onError = ({ code }) => process.connected && process.send({ code });
const hub = await EventHub.onRedis({ ...JSON.parse(process.argv[2]), onError });
const server = await serve({ port: 0, onError() {} }, async (request) =>
  request.method === 'POST' ? { body: await hub.publish(await request.body.text()) } : hub.subscribe(request),
);
process.send({ url: server.url });
process.on('disconnect', async () => {
  await hub.close();
  await server.close({ graceMs: 0 });
});
