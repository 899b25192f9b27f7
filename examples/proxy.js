// An HTTP/2 client talks through a reverse proxy to an HTTP/1.1 server, which then goes away.
import { PassThrough } from 'node:stream';
import { Client, serve } from 'sluice-http';
import { reverseProxy } from 'sluice-http/proxy';

const origin = await serve({ port: 0 }, (req) => {
  console.log(`origin got HTTP/${req.version} ${req.method} ${req.target}, via ${req.headers.get('via')}`);
  return { body: req.body };
});
const proxy = await serve(
  { port: 0, onError: (error) => console.log(`proxy logged ${error.code}`) },
  reverseProxy({ upstream: `${origin.url}/v1` }),
);
const client = new Client({ protocol: 'h2' });

// Full duplex: each word is sent only after the one before has come back.
const words = ['ping', 'pong'];
const upload = new PassThrough();
upload.write(words.shift());
const response = await client.request(`${proxy.url}/echo`, { method: 'POST', body: upload });
for await (const chunk of response.body) {
  console.log(`client got HTTP/${response.version} ${Buffer.from(chunk)}`);
  if (words.length > 0) upload.write(words.shift());
  else upload.end();
}

await origin.close();
console.log(`without the origin: ${(await client.request(proxy.url)).status}`);

await client.close();
await proxy.close();
