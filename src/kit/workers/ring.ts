/**
 * One end of a byte queue in shared memory. One thread writes and the other reads, each through a `Ring` of its own.
 * They share only the count of bytes, which moves after the bytes have.
 */
export class Ring {
  private offset = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly words: Int32Array,
    private readonly countAt: number,
  ) {}

  get used(): number {
    return Atomics.load(this.words, this.countAt);
  }

  get free(): number {
    return this.bytes.length - this.used;
  }

  /** Copies in as much as fits, and returns how much that was. */
  write(source: Uint8Array): number {
    const count = Math.min(source.length, this.free);
    const beforeWrap = Math.min(count, this.bytes.length - this.offset);
    this.bytes.set(source.subarray(0, beforeWrap), this.offset);
    if (beforeWrap < count) this.bytes.set(source.subarray(beforeWrap, count));
    this.offset = (this.offset + count) % this.bytes.length;
    Atomics.add(this.words, this.countAt, count);
    return count;
  }

  /** Copies out as much as there is and fits, and returns how much that was. */
  readInto(target: Uint8Array): number {
    const count = Math.min(target.length, this.used);
    const beforeWrap = Math.min(count, this.bytes.length - this.offset);
    target.set(this.bytes.subarray(this.offset, this.offset + beforeWrap));
    if (beforeWrap < count) target.set(this.bytes.subarray(0, count - beforeWrap), beforeWrap);
    this.offset = (this.offset + count) % this.bytes.length;
    Atomics.sub(this.words, this.countAt, count);
    return count;
  }

  /** A copy of up to `maxBytes`, which stays as it is when the ring is written again. */
  read(maxBytes: number): Buffer {
    const chunk = Buffer.allocUnsafe(Math.min(maxBytes, this.used));
    this.readInto(chunk);
    return chunk;
  }
}
