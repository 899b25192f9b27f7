import { EventHub } from 'sluice-http/sse';

// The missing package is noticed before anything is dialled.
await EventHub.onRedis({ url: 'redis://127.0.0.1:0', key: 'events' }).catch((error) =>
  console.log(error.message),
);
