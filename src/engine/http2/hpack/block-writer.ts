import { encodeHuffman, OVERRUN_BYTES } from './huffman-encode.js';
import { HUFFMAN, STRING_LENGTH_MASK } from './representation.js';

const MAX_INTEGER_BYTES = 6;
const USUAL_BYTES = 16 * 1024;

/** Writes the primitives of RFC 7541 5 to a buffer that grows for a large block and shrinks again after it. */
export class BlockWriter {
  private readonly usualBytes = Buffer.allocUnsafeSlow(USUAL_BYTES);
  bytes = this.usualBytes;
  length = 0;

  reset(): void {
    this.bytes = this.usualBytes;
    this.length = 0;
  }

  /** Writes `value` with its prefix under `mask`, and `flags` in the bits above. */
  integer(flags: number, mask: number, value: number): void {
    this.reserve(MAX_INTEGER_BYTES);
    if (value < mask) {
      this.bytes[this.length++] = flags | value;
      return;
    }
    this.bytes[this.length++] = flags | mask;
    for (value -= mask; value >= 0x80; value >>>= 7) this.bytes[this.length++] = value | 0x80;
    this.bytes[this.length++] = value;
  }

  /** Writes `text` in one pass as Huffman code, and again as it is if that saved nothing. */
  string(text: string): void {
    this.reserve(MAX_INTEGER_BYTES + text.length + OVERRUN_BYTES);
    const { bytes, length: lengthAt } = this;
    this.integer(0, STRING_LENGTH_MASK, text.length);
    const start = this.length;
    const end = encodeHuffman(text, bytes, start);
    if (end < 0) {
      for (let i = 0; i < text.length; i++) bytes[start + i] = text.charCodeAt(i);
      this.length += text.length;
      return;
    }
    this.length = lengthAt;
    this.integer(HUFFMAN, STRING_LENGTH_MASK, end - start);
    // The smaller length may itself take fewer bytes.
    if (this.length < start) bytes.copyWithin(this.length, start, end);
    this.length += end - start;
  }

  private reserve(count: number): void {
    if (this.length + count > this.bytes.length) this.grow(count);
  }

  private grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(2 * this.length + count);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
