// The bytes of every large body: a pattern whose period is a prime, so that a misplaced block shows.

const BLOCK_BYTES = 64 * 1024;
const PERIOD = 251;
const PATTERN = Buffer.alloc(BLOCK_BYTES + PERIOD).map((_, index) => index % PERIOD);

function blockAt(offset, remaining) {
  const start = offset % PERIOD;
  return PATTERN.subarray(start, start + Math.min(BLOCK_BYTES, remaining));
}

export async function* payload(totalBytes) {
  for (let offset = 0; offset < totalBytes; offset += BLOCK_BYTES) yield blockAt(offset, totalBytes - offset);
}

/** Throws unless `chunk` is what the payload holds at `offset`. */
export function checkPayload(chunk, offset) {
  for (let done = 0; done < chunk.length; done += BLOCK_BYTES) {
    const expected = blockAt(offset + done, chunk.length - done);
    if (!expected.equals(chunk.subarray(done, done + BLOCK_BYTES))) {
      throw new Error(`The body is wrong in the block at byte ${offset + done}.`);
    }
  }
}
