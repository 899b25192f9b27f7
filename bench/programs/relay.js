// A TCP relay that stands in for a long link: each direction has a fixed rate and half the round trip.
import { once } from 'node:events';
import net from 'node:net';
import { pipeline, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

/** Yields what `source` sends, each chunk at the time the link would deliver it. */
function delayed(source, { roundTripMs, bytesPerSecond }) {
  const bytesPerMs = bytesPerSecond / 1000;
  // The wire and a router's queue in front of it. When they are full the sender has to wait.
  const maxQueuedBytes = 2 * bytesPerMs * roundTripMs;
  const packets = new Readable({ objectMode: true, read() {} });
  let queuedBytes = 0;
  let lastByteSentAt = 0;

  source.on('data', (chunk) => {
    lastByteSentAt = Math.max(lastByteSentAt, performance.now()) + chunk.length / bytesPerMs;
    packets.push({ chunk, arrivesAt: lastByteSentAt + roundTripMs / 2 });
    queuedBytes += chunk.length;
    if (queuedBytes >= maxQueuedBytes) source.pause();
  });
  source.on('end', () => packets.push(null));
  source.on('error', (error) => packets.destroy(error));

  return (async function* () {
    for await (const { chunk, arrivesAt } of packets) {
      while (performance.now() < arrivesAt) await sleep(Math.max(0, arrivesAt - performance.now()));
      queuedBytes -= chunk.length;
      if (queuedBytes < maxQueuedBytes) source.resume();
      yield chunk;
    }
  })();
}

export async function listen({ targetPort, ...link }) {
  const socketOptions = { noDelay: true, allowHalfOpen: true };
  const server = net.createServer(socketOptions, (client) => {
    const target = net.connect({ ...socketOptions, host: '127.0.0.1', port: targetPort });
    pipeline(delayed(client, link), target, (error) => error && client.destroy());
    pipeline(delayed(target, link), client, (error) => error && target.destroy());
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}
