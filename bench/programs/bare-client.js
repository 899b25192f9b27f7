// Downloads from bare-server.js into one reused buffer, which is the fastest that Node can read a socket.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';

export function connect({ url, ca }) {
  const { protocol, hostname, port } = new URL(url);
  const buffer = Buffer.alloc(256 * 1024);
  return {
    open: (path) => (onChunk) => {
      const onread = { buffer, callback: (length) => void onChunk(buffer.subarray(0, length)) };
      const socket = (protocol === 'https:' ? tls : net).connect({
        host: hostname,
        port: Number(port),
        ca,
        onread,
      });
      socket.write(path);
      return once(socket, 'end');
    },
  };
}
