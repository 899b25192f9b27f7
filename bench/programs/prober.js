// Asks for `/` every few milliseconds while something else loads the server.
import { createHistogram } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { openHttp1 } from './raw-connections.js';

const PAUSE_MS = 5;
let send;
let probing;

export async function start(url) {
  send ??= await openHttp1(Number(new URL(url).port));
  await new Promise(send);
  const state = (probing = { isStopped: false, histogram: createHistogram() });
  state.done = (async () => {
    while (!state.isStopped) {
      const sentAt = process.hrtime.bigint();
      await new Promise(send);
      state.histogram.record(process.hrtime.bigint() - sentAt);
      await sleep(PAUSE_MS);
    }
  })();
}

/** Resolves to the waits, in milliseconds. */
export async function stop() {
  probing.isStopped = true;
  await probing.done;
  return { typical: probing.histogram.percentile(50) / 1e6, longest: probing.histogram.max / 1e6 };
}
