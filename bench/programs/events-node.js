// An event hub as it is usually written on node:http: one frame, written to each response in a set.
import { once } from 'node:events';
import http from 'node:http';
import { publisher } from './events-publisher.js';

const subscribers = new Set();
let lastId = 0;

export async function listen({ path }) {
  const server = http.createServer((req, res) => {
    res.writeHead(200, { 'content-type': 'text/event-stream', 'cache-control': 'no-cache' });
    res.write(':\n\n');
    subscribers.add(res);
    res.on('close', () => subscribers.delete(res));
  });
  await once(server.listen(path ? { path } : { port: 0, host: '127.0.0.1' }), 'listening');
  return server.address().port;
}

export const publish = publisher((data) => {
  const frame = `event: tick\nid: ${++lastId}\ndata: ${data}\n\n`;
  for (const res of subscribers) res.write(frame);
});
export const subscriberCount = () => subscribers.size;
