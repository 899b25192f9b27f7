// A WebSocket server made with the `ws` package, on the same port as ordinary requests.
import { once } from 'node:events';
import { request, serve } from 'sluice-http';
import { WebSocket, WebSocketServer } from 'ws';

const sockets = new WebSocketServer({ noServer: true });
sockets.on('connection', (peer) => {
  peer.on('message', (data) => peer.send(`Echo: ${data}`));
  peer.on('error', (error) => console.error(error.message));
});

function onUpgrade(req, socket) {
  // `ws` reads the request in the shape of node:http. Bytes that followed the head are still in the socket.
  const head = { method: req.method, url: req.target, headers: Object.fromEntries(req.headers) };
  sockets.handleUpgrade(head, socket, Buffer.alloc(0), (peer) => sockets.emit('connection', peer, head));
}

const server = await serve({ port: 0, onUpgrade }, () => ({ body: 'Connect with a WebSocket' }));
console.log('HTTP:', await (await request(server.url)).body.text());

const socket = new WebSocket(server.url.replace('http', 'ws'));
await once(socket, 'open');
socket.send('hello');
console.log('WebSocket:', String((await once(socket, 'message'))[0]));
socket.close(1000);
console.log('Closed with code', String((await once(socket, 'close'))[0]));

await server.close();
