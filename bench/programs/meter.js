// A consumer that records when its bytes arrive.
import { setTimeout as sleep } from 'node:timers/promises';

export const SLOT_MS = 10;
export const NEVER = new Promise(() => {});

/**
 * Consumes a body for `durationMs` and then stalls for good. Resolves to the bytes taken in each `SLOT_MS`.
 * @param {(onChunk: (chunk: Uint8Array) => Promise<void> | undefined) => Promise<void>} read Starts the body.
 * @param {{ durationMs: number, slow?: { fromMs: number, toMs: number, bytesPerMs: number } }} options
 */
export async function meter(read, { durationMs, slow }) {
  const startedAt = performance.now();
  const slots = new Array(durationMs / SLOT_MS).fill(0);
  let slowBytes = 0;

  const reading = read((chunk) => {
    const nowMs = performance.now() - startedAt;
    if (nowMs >= durationMs) return NEVER;
    slots[Math.floor(nowMs / SLOT_MS)] += chunk.length;
    if (!slow || nowMs < slow.fromMs || nowMs >= slow.toMs) return undefined;
    slowBytes += chunk.length;
    const aheadMs = slow.fromMs + slowBytes / slow.bytesPerMs - nowMs;
    return aheadMs > 0 ? sleep(aheadMs) : undefined;
  });
  const endedEarly = reading.then(() => Promise.reject(new Error('An endless body ended.')));
  await Promise.race([sleep(durationMs), endedEarly]);
  return slots;
}
