// A reverse proxy on Sluice, with default options.
import { setFlagsFromString } from 'node:v8';
import { serve } from 'sluice-http';
import { reverseProxy } from 'sluice-http/proxy';

/** The flag that docs/proxy.md advises, and that `sluice proxy` sets. */
export const collectLessOften = () => setFlagsFromString('--heap-growing-percent=400');

export async function listen({ upstream, frontSocket, originSocket }) {
  const handler = reverseProxy({ upstream, socketPath: originSocket });
  return (await serve({ socketPath: frontSocket }, handler)).port;
}
