// A case that never returns also stops the harness's own thread, so a second thread watches it.
import { writeSync } from 'node:fs';
import { isMainThread, Worker, workerData } from 'node:worker_threads';

const TICKS = 10;

/** Kills this process, after printing `hint` and the case's seed, when one case takes about `hangMs`. */
export function startWatchdog(hangMs, hint) {
  const seed = new Uint32Array(new SharedArrayBuffer(4));
  const worker = new Worker(new URL(import.meta.url), { workerData: { seed, hangMs, hint } });
  return { enter: (caseSeed) => Atomics.store(seed, 0, caseSeed), stop: () => worker.terminate() };
}

if (!isMainThread) {
  const { seed, hangMs, hint } = workerData;
  let lastSeed;
  let stuckTicks = 0;
  setInterval(() => {
    const currentSeed = Atomics.load(seed, 0);
    stuckTicks = currentSeed === lastSeed ? stuckTicks + 1 : 0;
    lastSeed = currentSeed;
    if (stuckTicks < TICKS) return;
    writeSync(2, `A case hangs. ${hint} ${currentSeed}\n`);
    process.kill(process.pid, 'SIGKILL');
  }, hangMs / TICKS);
}
