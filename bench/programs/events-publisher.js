// The events that both hubs send. Each one's data is `#`, its number, and dots.
import { setImmediate as nextTurn } from 'node:timers/promises';

/** Returns a function that sends `perTurn` events on each turn for `seconds`, and resolves to the total so far. */
export function publisher(send) {
  let count = 0;
  return async ({ perTurn, dataBytes, seconds = 0 }) => {
    const stopAt = performance.now() + seconds * 1000;
    do {
      for (let i = 0; i < perTurn; i++) send(`#${++count}`.padEnd(dataBytes, '.'));
      await nextTurn();
    } while (performance.now() < stopAt);
    return count;
  };
}
