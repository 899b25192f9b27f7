// A reverse proxy on Sluice, with default options.
import { serve } from 'sluice-http';
import { reverseProxy } from 'sluice-http/proxy';

export async function listen({ upstream, frontSocket, originSocket }) {
  const handler = reverseProxy({ upstream, socketPath: originSocket });
  return (await serve({ socketPath: frontSocket }, handler)).port;
}
