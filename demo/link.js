// The benchmark's delaying relay, on a thread of its own so that the demo's work does not bend its timing.
import { once } from 'node:events';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { listen } from '../bench/programs/relay.js';

/** Resolves to the URL that reaches `targetPort` at the given rate and round trip. */
export async function startLink({ targetPort, roundTripMs, bytesPerSecond }) {
  const worker = new Worker(new URL(import.meta.url), {
    workerData: { targetPort, roundTripMs, bytesPerSecond },
  });
  const [port] = await once(worker, 'message');
  return { url: `http://127.0.0.1:${port}`, close: () => worker.terminate() };
}

if (!isMainThread) parentPort.postMessage(await listen(workerData));
