import { compressionError } from './compression-error.js';
import { isValidValue } from './field-validity.js';
import { decodeHuffman, maxDecodedBytes } from './huffman-decode.js';
import { latin1 } from './latin1.js';
import { HUFFMAN, STRING_LENGTH_MASK } from './representation.js';

const MAX_INTEGER = 2 ** 32 - 1;
const MAX_CONTINUATION_BYTES = 5;

const scratch = Buffer.allocUnsafeSlow(16 * 1024);

/** Reads the primitives of RFC 7541 5. It is handed the block on each call so that it never keeps one alive. */
export class BlockReader {
  position = 0;
  end = 0;
  /** Whether the last string read may be a field value; judged here, while its bytes are at hand. */
  wasValidValue = true;

  /** Reads the integer whose prefix is under `mask`. The caller has checked that its first byte exists. */
  integer(block: Buffer, mask: number): number {
    const prefix = block[this.position++] & mask;
    return prefix < mask ? prefix : this.continuedInteger(block, prefix);
  }

  string(block: Buffer): string {
    if (this.position >= this.end) throw compressionError('it ends before a string');
    const isHuffman = block[this.position] >= HUFFMAN;
    const length = this.integer(block, STRING_LENGTH_MASK);
    let start = this.position;
    if (length > this.end - start) throw compressionError('it ends inside a string');
    let end = (this.position += length);
    let bytes = block;
    if (isHuffman) {
      const room = maxDecodedBytes(length);
      bytes = room <= scratch.length ? scratch : Buffer.allocUnsafeSlow(room);
      end = decodeHuffman(block, start, end, bytes);
      start = 0;
    }
    this.wasValidValue = isValidValue(bytes, start, end);
    return latin1(bytes, start, end);
  }

  private continuedInteger(block: Buffer, prefix: number): number {
    let value = prefix;
    for (let i = 0; i < MAX_CONTINUATION_BYTES; i++) {
      if (this.position >= this.end) throw compressionError('it ends inside an integer');
      const byte = block[this.position++];
      value += (byte & 0x7f) * (1 << (7 * i));
      if (value > MAX_INTEGER) break;
      if (byte < 0x80) return value;
    }
    throw compressionError('an integer overflows 32 bits');
  }
}
