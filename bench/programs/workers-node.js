// The two usual ways on node:http: collect the body and hand it to a Piscina pool, or work on the event loop.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import { Piscina } from 'piscina';
import { deriveKey } from './blocking-jobs.js';
import { HELLO } from './replies.js';

function onThreads() {
  const filename = new URL('blocking-jobs.js', import.meta.url).href;
  const pool = new Piscina({ filename, minThreads: 2, maxThreads: 2 });
  return async (req) => {
    if (req.url !== '/hash') return pool.run(undefined, { name: 'deriveKey' });
    const bytes = Buffer.concat(await req.toArray());
    return pool.run(bytes, { name: 'hashWhole', transferList: [bytes.buffer] });
  };
}

async function onEventLoop(req) {
  if (req.url !== '/hash') return deriveKey();
  const hash = createHash('sha256');
  for await (const chunk of req) hash.update(chunk);
  return hash.digest('hex');
}

export async function listen({ inline }) {
  const work = inline ? onEventLoop : onThreads();
  const server = http.createServer(async (req, res) => res.end(req.url === '/' ? HELLO : await work(req)));
  server.keepAliveTimeout = 75_000;
  await once(server.listen({ port: 0, host: '127.0.0.1', backlog: 2048 }), 'listening');
  return server.address().port;
}
