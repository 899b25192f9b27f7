// An event hub on Sluice.
import { serve } from 'sluice-http';
import { EventHub } from 'sluice-http/sse';
import { publisher } from './events-publisher.js';

let hub;

export async function listen({ path, maxLagBytes }) {
  hub = new EventHub({ maxLagBytes });
  const onError = (error) => error.code === 'TOO_SLOW' || console.error(error);
  const server = await serve({ ...(path ? { socketPath: path } : { port: 0 }), onError }, (req) =>
    hub.subscribe(req),
  );
  return server.port;
}

export const publish = publisher((data) => void hub.publish({ event: 'tick', data }));
export const subscriberCount = () => hub.stats().subscribers;
