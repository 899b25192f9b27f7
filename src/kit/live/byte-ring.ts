const BLOCK_BYTES = 16 * 1024;
const NOTHING = new Uint8Array(0);

/**
 * The recent bytes of an endless stream, addressed by their offset in it and shared by any number of readers.
 * Old blocks are let go rather than overwritten, because a socket may still be sending them.
 */
export class ByteRing {
  /** The offset of the next byte to be appended. */
  end = 0;
  private start = 0;
  private readonly blocks: Uint8Array[] = [];
  // Readers that keep up all ask for the same range, and so share one view.
  private lastView: Uint8Array = NOTHING;
  private lastViewOffset = 0;

  append(bytes: Uint8Array): void {
    for (let copied = 0; copied < bytes.length;) {
      const at = this.end % BLOCK_BYTES;
      if (at === 0) this.blocks.push(new Uint8Array(BLOCK_BYTES));
      const part = bytes.subarray(copied, copied + BLOCK_BYTES - at);
      this.blocks[this.blocks.length - 1].set(part, at);
      copied += part.length;
      this.end += part.length;
    }
  }

  /** The bytes from `offset`, up to `limit` or the end of their block. */
  read(offset: number, limit: number): Uint8Array {
    const at = offset % BLOCK_BYTES;
    const length = Math.min(limit - offset, BLOCK_BYTES - at);
    if (offset !== this.lastViewOffset || length !== this.lastView.length) {
      this.lastView = this.blocks[(offset - at - this.start) / BLOCK_BYTES].subarray(at, at + length);
      this.lastViewOffset = offset;
    }
    return this.lastView;
  }

  /** Lets go of what lies before `offset`. */
  trim(offset: number): void {
    for (; this.start + BLOCK_BYTES <= offset; this.start += BLOCK_BYTES) this.blocks.shift();
  }
}
