// A load generator that times each request, and can leave its connections idle.
import { createHistogram } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { openHttp1, openHttp2 } from './raw-connections.js';

/** One entry for each request that could be sent now. */
const idle = [];

/** Opens connections, and makes one request on each. */
export async function connect({ url, protocol, connections, streams = 1 }) {
  const open = protocol === 'h2' ? openHttp2 : openHttp1;
  const senders = [];
  while (senders.length < connections) {
    // In batches that fit a listener's backlog.
    const batch = Array.from({ length: Math.min(100, connections - senders.length) }, async () => {
      const send = await open(Number(new URL(url).port));
      await new Promise(send);
      return send;
    });
    senders.push(...(await Promise.all(batch)));
  }
  for (let stream = 0; stream < streams; stream++) idle.push(...senders);
}

export const idleCount = () => idle.length;

const recordSince = (histogram, startMs) =>
  histogram.record(Math.ceil((performance.now() - startMs) * 1e6) || 1);
const percentiles = (histogram) => ({
  p50: histogram.percentile(50) / 1000,
  p99: histogram.percentile(99) / 1000,
});

/**
 * Open loop: requests fall due at a fixed rate whatever the server does, and each is timed from when it was due.
 * A server that pauses is thus charged for every request it delayed. Resolves to percentiles in microseconds.
 */
export async function atFixedRate({ seconds, rate }) {
  const histogram = createHistogram();
  const total = Math.ceil(seconds * rate);
  const startedAt = performance.now();
  let sent = 0;
  // Timers are too coarse for gaps of microseconds, so this polls; it has a core to itself.
  for (; histogram.count < total; await nextTurn()) {
    const nowMs = performance.now();
    for (; sent < total && idle.length > 0; sent++) {
      const dueAt = startedAt + (sent * 1000) / rate;
      if (dueAt > nowMs) break;
      const send = idle.shift();
      send(() => {
        recordSince(histogram, dueAt);
        idle.push(send);
      });
    }
  }
  return { requests: total, ...percentiles(histogram) };
}

export async function oneAtATime({ seconds }) {
  const histogram = createHistogram();
  const endsAt = performance.now() + seconds * 1000;
  for (let sentAt = performance.now(); sentAt < endsAt; sentAt = performance.now()) {
    await new Promise(idle[0]);
    recordSince(histogram, sentAt);
  }
  return { requests: histogram.count, ...percentiles(histogram) };
}
