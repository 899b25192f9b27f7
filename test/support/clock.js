import { performance } from 'node:perf_hooks';
import { runDeadlinesDueAt } from '#dist/engine/transport/deadline.js';
import { turns } from './events.js';

const realNow = performance.now.bind(performance);
let skippedMs = 0;

/** Moves the engine's clock ahead at once, runs the timeouts that come due, and lets their effects spread. */
export async function skipTime(ms) {
  await turns(5);
  skippedMs += ms;
  performance.now = () => realNow() + skippedMs;
  runDeadlinesDueAt(performance.now());
  await turns(5);
}
