// The origin and the clients of the stalled downloads, on Unix sockets.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { countBytes, writeStream } from './node-streams.js';
import { payload } from './payload.js';

/** Fits a listener's backlog, and the streams that any of the servers allows on one connection. */
const BATCH = 100;
const WIDE_WINDOW_BYTES = 32 * 2 ** 20;
const stalled = [];

/** Answers `/N` with N bytes. */
export async function listen(socketPath) {
  const server = http.createServer((req, res) => writeStream(res, payload(Number(req.url.slice(1)))));
  await once(server.listen(socketPath), 'listening');
}

/** Returns a function that starts a download, and resolves to its unread body. */
function connect({ socketPath, protocol }, settings) {
  const checked = (status, body) => (status === 200 ? body : Promise.reject(new Error(`Status ${status}.`)));
  if (protocol !== 'h2') {
    return async (path) => {
      const [res] = await once(http.get({ socketPath, path, agent: false }), 'response');
      return checked(res.statusCode, res);
    };
  }
  const session = http2.connect('http://localhost', {
    settings,
    createConnection: () => net.connect(socketPath),
  });
  session.on('connect', () => session.setLocalWindowSize(WIDE_WINDOW_BYTES));
  return async (path) => {
    const stream = session.request({ ':path': path });
    const [head] = await once(stream, 'response');
    return checked(head[':status'], stream);
  };
}

export async function stall(proxy, count) {
  while (stalled.length < count) {
    const open = connect(proxy, {});
    stalled.push(...(await Promise.all(Array.from({ length: BATCH }, () => open('/Infinity')))));
  }
}

export const stalledCount = () => stalled.filter((body) => !body.destroyed).length;

/** Resolves to the rate in MB/s. */
export async function download(proxy, totalBytes) {
  const startedAt = performance.now();
  const bytes = await countBytes(
    await connect(proxy, { initialWindowSize: WIDE_WINDOW_BYTES })(`/${totalBytes}`),
  );
  if (bytes !== totalBytes) throw new Error(`Expected ${totalBytes} bytes, got ${bytes}.`);
  return bytes / (performance.now() - startedAt) / 1000;
}
