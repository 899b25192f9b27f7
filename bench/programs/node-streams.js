// Moves bodies through Node streams the fastest ordinary way: `data` and `drain` events.
import { finished } from 'node:stream/promises';

/** Passes each chunk to `onChunk`, and pauses while a promise that it returns is pending. */
export function readStream(stream, onChunk) {
  stream.on('data', (chunk) => {
    const pause = onChunk(chunk);
    if (!pause) return;
    stream.pause();
    pause.then(() => stream.resume());
  });
  return finished(stream, { writable: false });
}

export async function writeStream(stream, chunks) {
  for await (const chunk of chunks) {
    if (!stream.write(chunk)) await new Promise((resolve) => stream.once('drain', resolve));
  }
  stream.end();
}

export async function countBytes(stream) {
  let bytes = 0;
  await readStream(stream, (chunk) => void (bytes += chunk.length));
  return bytes;
}
