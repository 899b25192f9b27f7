import { UNIT_BYTES } from './metadata.js';

/** A run of audio, or the text of a metadata block with the count of audio bytes before it. */
export type Part = { audio: Uint8Array } | { metadata: Buffer; audioOffset: number };

/** Separates an ICY body into audio and metadata, wherever its chunks are cut. It holds one block at most. */
export class Demuxer {
  private audioOffset = 0;
  private nextBlockAt: number;
  private block: Buffer | undefined = undefined;
  private filled = 0;

  constructor(private readonly intervalBytes: number) {
    this.nextBlockAt = intervalBytes;
  }

  get isInsideBlock(): boolean {
    return this.block !== undefined;
  }

  *split(chunk: Uint8Array): Generator<Part> {
    for (let at = 0; at < chunk.length;) {
      if (this.audioOffset < this.nextBlockAt) {
        const audio = chunk.subarray(at, at + this.nextBlockAt - this.audioOffset);
        at += audio.length;
        this.audioOffset += audio.length;
        yield { audio };
        continue;
      }
      const block = (this.block ??= Buffer.alloc(chunk[at++] * UNIT_BYTES));
      const part = chunk.subarray(at, at + block.length - this.filled);
      block.set(part, this.filled);
      at += part.length;
      this.filled += part.length;
      if (this.filled < block.length) return;
      this.block = undefined;
      this.filled = 0;
      this.nextBlockAt += this.intervalBytes;
      if (block.length > 0) yield { metadata: block, audioOffset: this.audioOffset };
    }
  }
}
