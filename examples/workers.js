// Hashes an upload with blocking reads on a worker thread, while the event loop goes on serving.
// The file is its own handler module: a worker imports it for the default export, and skips the rest.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { isMainThread } from 'node:worker_threads';
import { request, serve } from 'sluice-http';
import { workerHandler } from 'sluice-http/workers';

export default function hashUpload(req, res) {
  res.headers.set('content-type', 'application/json');
  res.write(''); // Sends the head.
  const hash = createHash('sha256');
  let bytes = 0;
  for (const chunk of req) {
    hash.update(chunk);
    bytes += chunk.length;
  }
  res.write(JSON.stringify({ bytes, digest: hash.digest('hex') }));
}

if (isMainThread) {
  const hashing = workerHandler(import.meta.url, { threads: 1, maxQueuedRequests: 0 });
  const server = await serve({ port: 0 }, (req) => (req.path === '/hash' ? hashing(req) : { body: 'ok' }));

  const upload = new PassThrough();
  const response = await request(`${server.url}/hash`, { method: 'POST', body: upload });

  const health = await request(`${server.url}/health`);
  console.log(`while the thread is blocked, /health says: ${await health.body.text()}`);
  const second = await request(`${server.url}/hash`, { method: 'POST', body: 'me too' });
  console.log(`a second upload gets ${second.status}, retry after ${second.headers.get('retry-after')} s`);

  const expected = createHash('sha256');
  for (let index = 0; index < 256; index++) {
    const block = Buffer.alloc(64 * 1024, index);
    expected.update(block);
    if (!upload.write(block)) await once(upload, 'drain');
  }
  upload.end();
  const { bytes, digest } = await response.body.json();
  console.log(
    `the thread hashed ${bytes} bytes, and the digest is ${digest === expected.digest('hex') ? 'right' : 'wrong'}`,
  );

  await server.close();
  await hashing.close();
}
