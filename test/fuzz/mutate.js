const EDGE_BYTES = [0x00, 0x01, 0x09, 0x0a, 0x0d, 0x0f, 0x1f, 0x20, 0x3f, 0x40, 0x7e, 0x7f, 0x80, 0xfe, 0xff];

const replace = (input, start, end, bytes) =>
  Buffer.concat([input.subarray(0, start), bytes, input.subarray(end)]);

function pieceOf(bytes, random) {
  const start = random.int(0, bytes.length);
  return bytes.subarray(start, start + random.int(1, random.pick([4, 32, 512])));
}

/** Each takes the input, a position in it (or its end) and the context, and returns a changed copy. */
const MUTATIONS = [
  (input, at, { random }) => replace(input, at, at + 1, Buffer.of(input[at] ^ (1 << random.int(0, 7)))),
  (input, at, { random }) => replace(input, at, at + 1, Buffer.of(input[at] + random.int(-4, 4))),
  (input, at, { random }) => replace(input, at, at + 1, Buffer.of(random.pick(EDGE_BYTES))),
  (input, at, { random }) => replace(input, at, at + random.int(0, 4), random.bytes(random.int(1, 4))),
  (input, at, { random }) => replace(input, at, at + random.int(1, 16), Buffer.alloc(0)),
  (input, at) => Buffer.from(input.subarray(0, at)),
  (input, at, { random, corpus }) => replace(input, at, at, pieceOf(random.pick(corpus), random)),
  (input, at, { random, corpus }) => replace(input, at, input.length, pieceOf(random.pick(corpus), random)),
  (input, at, { random, tokens }) => replace(input, at, at + random.int(0, 1), random.pick(tokens)),
  (input, at, { random }) => {
    // Long runs are what expose quadratic work and missing limits.
    const piece = input.subarray(at, at + random.int(1, 8));
    const times = random.int(1, random.chance(0.05) ? 4096 : 8);
    return replace(input, at, at, Buffer.alloc(piece.length * times, piece.length > 0 ? piece : 0));
  },
];

/** A member of the corpus after a few random changes. The corpus itself is left alone. */
export function mutate(random, { corpus, tokens, maxInputBytes }) {
  const context = { random, corpus, tokens };
  let input = random.pick(corpus);
  for (let left = random.pick([1, 1, 1, 2, 2, 3, 5, 12]); left > 0; left--) {
    input = random.pick(MUTATIONS)(input, random.int(0, input.length), context).subarray(0, maxInputBytes);
  }
  return input;
}
