// `/` on the event loop, and everything else on two worker threads.
import { serve } from 'sluice-http';
import { workerHandler } from 'sluice-http/workers';
import { HELLO } from './replies.js';

export async function listen() {
  const blocking = workerHandler(new URL('blocking-jobs.js', import.meta.url), { threads: 2 });
  return (await serve({ port: 0 }, (req) => (req.path === '/' ? { body: HELLO } : blocking(req)))).port;
}
