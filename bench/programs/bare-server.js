// A Node socket with no HTTP on it: the least that any server on node:net can cost.
import { once } from 'node:events';
import net from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { countBytes, writeStream } from './node-streams.js';
import { payload } from './payload.js';
import { HELLO, routeOf } from './replies.js';

const REPLY = `HTTP/1.1 200 OK\r\ncontent-type: text/plain\r\ncontent-length: ${HELLO.length}\r\n\r\n${HELLO}`;
const HEAD_END = Buffer.from('\r\n\r\n');

/** Sends a fixed reply for each blank line, parsing nothing. */
function answerHeads(socket) {
  socket.on('data', (chunk) => {
    let replies = '';
    for (let at = chunk.indexOf(HEAD_END); at !== -1; at = chunk.indexOf(HEAD_END, at + 4)) replies += REPLY;
    socket.write(replies, 'latin1');
  });
}

/** Takes a route from bare-client.js, acknowledges it, and moves one unframed body. */
async function transfer(socket) {
  const [route, argument] = routeOf(String(await once(socket, 'data')));
  if (route === 'bytes') return writeStream(socket, payload(Number(argument)));
  socket.write('ready');
  socket.end(String(await countBytes(socket)));
}

export async function listen({ tls, bulk = false }) {
  const options = { ...tls, noDelay: true, allowHalfOpen: bulk };
  const server = (tls ? createTlsServer : net.createServer)(options, (socket) => {
    socket.on('error', () => socket.destroy());
    if (bulk) transfer(socket);
    else answerHeads(socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}
