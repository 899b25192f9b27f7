// Sends hand-written requests on one socket, shows the exact bytes that come back, and uses the parsers alone.
import { connect } from 'node:net';
import { serve } from 'sluice-http';
import { HpackDecoder, HpackEncoder, RequestParser, rawExchange } from 'sluice-http/wire';

const server = await serve({ port: 0 }, () => ({ body: ['hello'].values() }));
const socket = connect(server.port, '127.0.0.1');

for (const request of ['GET / HTTP/1.1\r\nHost: a\r\n\r\n', 'GET / HTTP/1.1\r\n\r\n']) {
  const { head, bytes, body, reusable } = await rawExchange(socket, request);
  console.log(
    `${head.status} ${head.reason}: ${Buffer.from(body).toString().trim()} (reusable: ${reusable})`,
  );
  console.log(`  last bytes: ${JSON.stringify(Buffer.from(bytes).toString('latin1').slice(-15))}`);
}
socket.destroy();
await server.close();

const parser = new RequestParser();
for (const piece of ['PUT /note HTTP/1.1\r\nHo', 'st: a\r\nContent-Length: 2\r\n\r\nh', 'i']) {
  const types = Array.from(parser.read(Buffer.from(piece)), (event) => event.type);
  console.log(`events: [${types.join(', ')}]`);
}

const encoder = new HpackEncoder();
const decoder = new HpackDecoder();
for (let i = 0; i < 2; i++) {
  const block = encoder.encode(Object.entries({ ':status': 200, server: 'sluice' }));
  console.log(`HPACK, ${block.length} bytes: ${JSON.stringify(decoder.decode(block))}`);
}
