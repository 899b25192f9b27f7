// Reads a body by async iteration, as a user of Sluice does.

/** Passes each chunk to `onChunk`, and waits while a promise that it returns is pending. */
export async function readIterable(body, onChunk) {
  for await (const chunk of body) {
    const pause = onChunk(chunk);
    if (pause) await pause;
  }
}
