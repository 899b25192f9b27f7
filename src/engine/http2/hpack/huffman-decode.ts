import { compressionError } from './compression-error.js';
import { CODE_BITS, CODES, EOS, MAX_CODE_BITS, MIN_CODE_BITS, SYMBOLS_BY_CODE } from './huffman-code.js';

const STEP_BITS = 12;
const STEP_SHIFT = 32 - STEP_BITS;

/**
 * For each value of the next 12 bits, the one or two symbols that they hold. From the low byte up: bits used, first
 * symbol, second symbol, number of symbols. Zero stands for the start of a longer code.
 */
const STEPS = buildSteps();

/** The room that {@link decodeHuffman} needs in its target. A step always stores two bytes, hence the spare one. */
export function maxDecodedBytes(encodedBytes: number): number {
  return Math.floor((encodedBytes * 8) / MIN_CODE_BITS) + 1;
}

/** Decodes `source[start..end)` to the beginning of `target` and returns the number of bytes. */
export function decodeHuffman(source: Uint8Array, start: number, end: number, target: Uint8Array): number {
  let position = start;
  let usedBits = 0;
  let length = 0;
  for (;;) {
    // Four bytes hold at least 25 unread bits: two steps for one load, with no need to look for the end.
    while (position + 4 <= end) {
      const window =
        ((source[position] << 24) |
          (source[position + 1] << 16) |
          (source[position + 2] << 8) |
          source[position + 3]) <<
        usedBits;
      const first = STEPS[window >>> STEP_SHIFT];
      if (first === 0) break;
      const second = STEPS[(window << (first & 0xff)) >>> STEP_SHIFT];
      target[length] = first >> 8;
      target[length + 1] = first >> 16;
      length += first >> 24;
      target[length] = second >> 8;
      target[length + 1] = second >> 16;
      length += second >> 24;
      usedBits += (first + second) & 0xff;
      position += usedBits >> 3;
      usedBits &= 7;
    }

    const window = paddedWindow(source, position, usedBits, end);
    if (window === -1 && (end - position) * 8 - usedBits < 8) return length;
    const step = STEPS[window >>> STEP_SHIFT] || longStep(window);
    usedBits += step & 0xff;
    if (usedBits > (end - position) * 8) throw compressionError('a Huffman string ends in bad padding');
    if (step >> 24 === 0) throw compressionError('a Huffman string contains the EOS symbol');
    target[length] = step >> 8;
    target[length + 1] = step >> 16;
    length += step >> 24;
    position += usedBits >> 3;
    usedBits &= 7;
  }
}

/** The next 32 bits, reading ones beyond the end, as valid padding would go on (RFC 7541 5.2). */
function paddedWindow(source: Uint8Array, position: number, usedBits: number, end: number): number {
  const word =
    ((position < end ? source[position] : 0xff) << 24) |
    ((position + 1 < end ? source[position + 1] : 0xff) << 16) |
    ((position + 2 < end ? source[position + 2] : 0xff) << 8) |
    (position + 3 < end ? source[position + 3] : 0xff);
  return (word << usedBits) | ((position + 4 < end ? source[position + 4] : 0xff) >> (8 - usedBits));
}

/** The step for a rare symbol, found by bisection: the last code that is not above the window. EOS has no symbols. */
function longStep(window: number): number {
  const bits = window >>> (32 - MAX_CODE_BITS);
  let low = 0;
  let high = EOS;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    const candidate = SYMBOLS_BY_CODE[middle];
    if (CODES[candidate] << (MAX_CODE_BITS - CODE_BITS[candidate]) <= bits) low = middle;
    else high = middle - 1;
  }
  const symbol = SYMBOLS_BY_CODE[low];
  return symbol === EOS ? MAX_CODE_BITS : CODE_BITS[symbol] | (symbol << 8) | (1 << 24);
}

function buildSteps(): Int32Array {
  const steps = new Int32Array(1 << STEP_BITS);
  const assign = (code: number, bits: number, symbols: number, count: number): void => {
    const spareBits = STEP_BITS - bits;
    steps.fill(bits | (symbols << 8) | (count << 24), code << spareBits, (code + 1) << spareBits);
  };
  for (const first of SYMBOLS_BY_CODE) {
    if (CODE_BITS[first] > STEP_BITS) break;
    assign(CODES[first], CODE_BITS[first], first, 1);
    for (const second of SYMBOLS_BY_CODE) {
      const bits = CODE_BITS[first] + CODE_BITS[second];
      if (bits > STEP_BITS) break;
      assign((CODES[first] << CODE_BITS[second]) | CODES[second], bits, first | (second << 8), 2);
    }
  }
  return steps;
}
