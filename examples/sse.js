// A hub broadcasts to a client that leaves, misses two events, and gets them when it returns.
import { Client, serve } from 'sluice-http';
import { EventHub, eventStream, readEvents } from 'sluice-http/sse';

const hub = new EventHub();

async function* words(text) {
  for (const word of text.split(' ')) yield { event: 'word', data: word };
}

const server = await serve({ port: 0 }, async (request) => {
  if (request.path === '/words') return eventStream(words(await request.body.text()));
  return hub.subscribe(request);
});
const client = new Client({ protocol: 'h2' });

const question = { client, method: 'POST', body: 'one by one', reconnect: false };
for await (const { event, data } of readEvents(`${server.url}/words`, question))
  console.log(`${event}: ${data}`);

let lastEventId;
const onOpen = () => hub.publish({ event: 'price', data: '41' });
for await (const { event, data, id } of readEvents(`${server.url}/prices`, { client, onOpen })) {
  console.log(`${event}: ${data}`);
  lastEventId = id;
  break;
}

await hub.publish({ event: 'price', data: '42' });
await hub.publish({ event: 'price', data: '43' });

for await (const { event, data } of readEvents(`${server.url}/prices`, { client, lastEventId })) {
  console.log(`${event}: ${data} (replayed)`);
  if (data === '43') break;
}

await hub.close();
await client.close();
await server.close();
