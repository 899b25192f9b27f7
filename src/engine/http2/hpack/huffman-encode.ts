import { CODE_BITS, CODES } from './huffman-code.js';

/** How far past `start + text.length` {@link encodeHuffman} may write before it gives up. */
export const OVERRUN_BYTES = 6;

/** Writes `text` at `start` and returns where it ends, or -1 when the result is no shorter than the text. */
export function encodeHuffman(text: string, target: Uint8Array, start: number): number {
  const limit = start + text.length;
  let position = start;
  let pending = 0;
  let pendingBits = 0;
  for (let i = 0; i < text.length; i++) {
    const symbol = text.charCodeAt(i) & 0xff;
    let bits = CODE_BITS[symbol];
    let code = CODES[symbol];
    if (bits > 16) {
      // Up to 15 bits are pending, so a long code goes in two parts to stay within 32.
      bits -= 16;
      pending = (pending << 16) | (code >>> bits);
      target[position++] = pending >>> (pendingBits + 8);
      target[position++] = pending >>> pendingBits;
      code &= (1 << bits) - 1;
    }
    pending = (pending << bits) | code;
    pendingBits += bits;
    if (pendingBits >= 16) {
      pendingBits -= 16;
      target[position++] = pending >>> (pendingBits + 8);
      target[position++] = pending >>> pendingBits;
    }
    if (position >= limit) return -1;
  }
  // The last byte is filled with ones (RFC 7541 5.2).
  pending = (pending << 8) | 0xff;
  for (; pendingBits > 0; pendingBits -= 8) target[position++] = pending >>> pendingBits;
  return position < limit ? position : -1;
}
