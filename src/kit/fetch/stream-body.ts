import type { OutgoingBody } from '../../index.js';

type Read = IteratorResult<Uint8Array, undefined>;

const MAX_READ_AHEAD_BYTES = 64 * 1024;
const MAX_READ_AHEAD_CHUNKS = 16;

/**
 * The body of a Request or Response. Those show even a string only as a stream, so this reads what is ready within
 * this turn of the event loop. If that is all of it, it goes out with a length and can be sent again.
 */
export async function bodyOfStream(stream: ReadableStream<Uint8Array>): Promise<OutgoingBody> {
  const reader = stream.getReader();
  const read = (): Promise<Read> => reader.read() as Promise<Read>;
  const held: Uint8Array[] = [];
  let heldBytes = 0;
  let upcoming = read();
  let turn: NodeJS.Immediate | undefined;
  const turnEnded = new Promise<undefined>((resolve) => (turn = setImmediate(resolve, undefined)));
  try {
    for (;;) {
      const result = await Promise.race([upcoming, turnEnded]);
      if (result?.done) return held.length === 1 ? held[0] : Buffer.concat(held);
      // The first chunk may be of any size: it is in memory already.
      const isFull = heldBytes > MAX_READ_AHEAD_BYTES || held.length === MAX_READ_AHEAD_CHUNKS;
      if (isFull || !(result?.value instanceof Uint8Array)) break;
      held.push(result.value);
      heldBytes += result.value.length;
      upcoming = read();
    }
  } finally {
    clearImmediate(turn);
  }
  // A failure is reported when its turn comes, or never if the body is given up before.
  upcoming.catch(() => {});
  const reads = [...held.splice(0).map((value) => Promise.resolve<Read>({ value })), upcoming];
  const chunks: AsyncIterator<Uint8Array, undefined> = {
    next: () => reads.shift() ?? read(),
    return: (reason) => reader.cancel(reason).then(() => ({ done: true, value: undefined })),
  };
  return { [Symbol.asyncIterator]: () => chunks };
}
