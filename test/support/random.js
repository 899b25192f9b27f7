/** A small deterministic generator (a Weyl sequence through MurmurHash3's finaliser), so that a seed replays a run. */
export function seededRandom(seed) {
  let state = scramble(seed);
  const next = () => {
    state = (state + 0x9e3779b9) | 0;
    return (scramble(state) >>> 0) / 2 ** 32;
  };
  const int = (min, max) => min + Math.floor(next() * (max - min + 1));
  return {
    /** A number in [0, 1). */
    next,
    /** An integer from `min` to `max`, both included. */
    int,
    pick: (array) => array[int(0, array.length - 1)],
    chance: (probability) => next() < probability,
    bytes(length) {
      const bytes = Buffer.alloc(length);
      for (let i = 0; i < length; i++) bytes[i] = int(0, 255);
      return bytes;
    },
  };
}

function scramble(word) {
  word = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  word = Math.imul(word ^ (word >>> 13), 0xc2b2ae35);
  return word ^ (word >>> 16);
}
