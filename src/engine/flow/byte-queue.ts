/** Below this a chunk costs more as an object than as bytes. */
const TINY_BYTES = 512;
const MAX_BLOCK_BYTES = 16 * 1024;
const SHORT_QUEUE_BYTES = 64 * 1024;

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A first-in, first-out queue of bytes whose memory stays in proportion to its length, however they arrive. */
export class ByteQueue {
  length = 0;
  private chunks: (Uint8Array | undefined)[] = [];
  private head = 0;
  /** An estimate of the memory that queued slices keep alive beyond their own bytes. */
  private wastedBytes = 0;
  // Small chunks are gathered in a block, whose bytes from blockStart to blockEnd follow `chunks`.
  private block: Buffer | undefined = undefined;
  private blockStart = 0;
  private blockEnd = 0;

  push(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    if (chunk.length < TINY_BYTES && this.length > 0) return this.pushCopy(chunk);
    this.sealBlock();
    this.chunks.push(chunk);
    this.length += chunk.length;
  }

  /** For a slice of a socket read: copies it rather than keep a much larger buffer alive. */
  pushSlice(chunk: Uint8Array): void {
    const { buffer, length } = chunk;
    if (length < TINY_BYTES && this.length > 0) return this.pushCopy(chunk);
    const isPinnedAlready = this.chunks.at(-1)?.buffer === buffer;
    const addedWaste = isPinnedAlready ? -length : buffer.byteLength - length;
    // A short queue is usually about to be read. A long one is where the memory goes, so it may waste little.
    const isTolerated =
      this.length < SHORT_QUEUE_BYTES
        ? addedWaste <= Math.max(3 * length, this.length === 0 ? MAX_BLOCK_BYTES : 0)
        : this.wastedBytes + addedWaste <= this.length / 128;
    if (!isTolerated && !isPinnedAlready) return this.pushCopy(chunk);
    this.wastedBytes += addedWaste;
    this.push(chunk);
  }

  /** Removes the next run of bytes, at most `maxBytes` long. The queue must not be empty. */
  shift(maxBytes: number): Uint8Array {
    if (this.head === this.chunks.length) this.sealBlock();
    let chunk = this.chunks[this.head]!;
    if (chunk.length > maxBytes) {
      this.chunks[this.head] = chunk.subarray(maxBytes);
      chunk = chunk.subarray(0, maxBytes);
    } else {
      this.chunks[this.head++] = undefined;
      if (this.head >= 32 && this.head * 2 >= this.chunks.length) {
        this.chunks = this.chunks.slice(this.head);
        this.head = 0;
      }
    }
    this.wastedBytes -= Math.floor((this.wastedBytes * chunk.length) / this.length);
    this.length -= chunk.length;
    return chunk;
  }

  /** Removes everything, as one buffer. */
  shiftAll(): Buffer {
    this.sealBlock();
    const { chunks, head, length } = this;
    this.chunks = [];
    this.head = this.length = this.wastedBytes = 0;
    if (chunks.length - head === 1) return asBuffer(chunks[head]!);
    return Buffer.concat(chunks.slice(head) as Uint8Array[], length);
  }

  private pushCopy(chunk: Uint8Array): void {
    if (this.block === undefined || this.block.length - this.blockEnd < chunk.length) {
      this.sealBlock();
      const spare = chunk.length < TINY_BYTES ? Math.min(2 * this.length, MAX_BLOCK_BYTES) : 0;
      const size = Math.max(chunk.length, spare);
      // Node's pool is quick, but each piece of it pins up to 64 KiB, so only a queue's first copy comes from there.
      this.block = this.length === 0 ? Buffer.allocUnsafe(size) : Buffer.allocUnsafeSlow(size);
      this.blockStart = this.blockEnd = 0;
    }
    this.block.set(chunk, this.blockEnd);
    this.blockEnd += chunk.length;
    this.length += chunk.length;
  }

  private sealBlock(): void {
    if (this.blockStart === this.blockEnd) return;
    this.chunks.push(this.block!.subarray(this.blockStart, this.blockEnd));
    this.blockStart = this.blockEnd;
  }
}
