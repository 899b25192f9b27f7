// The streaming half of the client interface of client.js on a bare socket, for bare-server.js.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { readStream, writeStream } from './node-streams.js';

export function connect({ url, ca }) {
  const { protocol, hostname, port } = new URL(url);
  return {
    async open(path, body) {
      const socket = (protocol === 'https:' ? tls : net).connect({ host: hostname, port: Number(port), ca });
      socket.write(path);
      if (body) {
        await once(socket, 'data');
        writeStream(socket, body);
      }
      return (onChunk) => readStream(socket, onChunk);
    },
  };
}
