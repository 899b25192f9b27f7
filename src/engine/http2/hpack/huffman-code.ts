/** The symbol whose leading bits pad a string, and which may never appear in one. */
export const EOS = 256;

export const MIN_CODE_BITS = 5;
export const MAX_CODE_BITS = 30;

/** The length of each symbol's code (RFC 7541 appendix B). The code is canonical, so the lengths define it. */
// prettier-ignore
export const CODE_BITS = Uint8Array.of(
  13, 23, 28, 28, 28, 28, 28, 28, 28, 24, 30, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 30, 28, 28, 28, 28, 28, 28, 28, 28, 28,
   6, 10, 10, 12, 13,  6,  8, 11, 10, 10,  8, 11,  8,  6,  6,  6,  5,  5,  5,  6,  6,  6,  6,  6,  6,  6,  7,  8, 15,  6, 12, 10,
  13,  6,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  7,  8,  7,  8, 13, 19, 13, 14,  6,
  15,  5,  6,  5,  6,  5,  6,  6,  6,  5,  7,  7,  6,  6,  6,  5,  6,  7,  6,  5,  5,  6,  7,  7,  7,  7,  7, 15, 11, 14, 13, 28,
  20, 22, 20, 20, 22, 22, 22, 23, 22, 23, 23, 23, 23, 23, 24, 23, 24, 24, 22, 23, 24, 23, 23, 23, 23, 21, 22, 23, 22, 23, 23, 24,
  22, 21, 20, 22, 22, 23, 23, 21, 23, 22, 22, 24, 21, 22, 23, 23, 21, 21, 22, 21, 23, 22, 23, 23, 20, 22, 22, 22, 23, 22, 22, 23,
  26, 26, 20, 19, 22, 23, 22, 25, 26, 26, 26, 27, 27, 26, 24, 25, 19, 21, 26, 27, 27, 26, 27, 24, 21, 21, 26, 26, 28, 27, 27, 27,
  20, 24, 20, 21, 22, 21, 21, 23, 22, 22, 25, 25, 24, 24, 26, 23, 26, 27, 26, 26, 27, 27, 27, 27, 27, 28, 27, 27, 27, 27, 27, 26,
  30,
);

/** Every symbol, in the order of its code. */
export const SYMBOLS_BY_CODE = Uint16Array.from(CODE_BITS.keys()).sort(
  (a, b) => CODE_BITS[a] - CODE_BITS[b] || a - b,
);

/** Each symbol's code, in the low bits. */
export const CODES = assignCodes();

function assignCodes(): Int32Array {
  const codes = new Int32Array(CODE_BITS.length);
  let code = 0;
  let bits = MIN_CODE_BITS;
  for (const symbol of SYMBOLS_BY_CODE) {
    code <<= CODE_BITS[symbol] - bits;
    bits = CODE_BITS[symbol];
    codes[symbol] = code++;
  }
  return codes;
}
