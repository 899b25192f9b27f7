// The same 13-byte reply, from behind a number of routes or from none.
import { serve } from 'sluice-http';
import { Router } from 'sluice-http/router';
import { HELLO } from './replies.js';

const hello = () => ({ headers: { 'content-type': 'text/plain' }, body: HELLO });

export async function listen({ routeCount }) {
  const router = new Router();
  for (let i = routeCount - 1; i >= 0; i--) router.get(`/api/kind${i}/{id:\\d+}/parts/{part}`, hello);
  return (await serve({ port: 0 }, routeCount === 0 ? hello : router.handler)).port;
}
