import assert from 'node:assert/strict';
import { turns } from './events.js';

/** Far more than the socket buffers along any loopback path hold. */
const RUNAWAY_BYTES = 128 * 2 ** 20;

/** A `body` without end, which counts the `bytes` taken from it and notes when it is `closed`. */
export function endless() {
  const source = { bytes: 0, closed: false };
  const block = Buffer.alloc(64 * 1024);
  source.body = (function* () {
    try {
      for (;;) {
        source.bytes += block.length;
        yield block;
      }
    } finally {
      source.closed = true;
    }
  })();
  return source;
}

/** Resolves once a count of bytes stops rising, and fails if it never does. */
export async function untilStalled(countBytes) {
  for (let before = -1; countBytes() !== before; await turns(100)) {
    before = countBytes();
    assert.ok(before < RUNAWAY_BYTES, 'the source is never held back');
  }
}
