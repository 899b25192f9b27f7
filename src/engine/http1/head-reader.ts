import { findControlByte } from '../message/syntax.js';

const TAB = 0x09;
export const CR = 0x0d;
export const LF = 0x0a;

/** Finds the empty line that ends a head or a trailer section, gathering the bytes if they come in pieces. */
export class HeadReader {
  /** After `read`: the whole section with one character per byte, or undefined if more is needed. */
  text: string | undefined = undefined;
  /** Whether the section's only control bytes are tabs, CRs and the LFs of CRLFs. */
  isClean = true;
  private gathered: Buffer | undefined = undefined;
  private gatheredBytes = 0;

  /** What has come of a section that is not yet whole. */
  get partial(): Buffer | undefined {
    return this.gathered?.subarray(0, this.gatheredBytes);
  }

  get partialBytes(): number {
    return this.gatheredBytes;
  }

  /** Takes bytes up to the end of the section or `maxBytes`, and returns the offset after them. */
  read(chunk: Buffer, offset: number, maxBytes: number): number {
    const before = this.gatheredBytes;
    const limit = Math.min(chunk.length, offset + maxBytes - before);
    if (before === 0) {
      this.isClean = true;
      const end = this.findEnd(chunk, offset, offset, limit);
      if (end !== -1) {
        this.text = chunk.toString('latin1', offset, end);
        return end;
      }
    }
    const gathered = this.append(chunk, offset, limit);
    const end = before === 0 ? -1 : this.findEnd(gathered, 0, before, this.gatheredBytes);
    this.text = end === -1 ? undefined : gathered.toString('latin1', 0, end);
    if (end === -1) return limit;
    this.gathered = undefined;
    this.gatheredBytes = 0;
    return offset + end - before;
  }

  /** The offset after the first empty line whose LF is at `from` or later. A bare LF counts; parsers judge that. */
  private findEnd(bytes: Buffer, start: number, from: number, to: number): number {
    for (let at = findControlByte(bytes, from, to); at < to; at = findControlByte(bytes, at + 1, to)) {
      if (bytes[at] === CR && at + 1 < to && bytes[at + 1] === LF) at++;
      const byte = bytes[at];
      if (byte === LF) {
        const lineEnd = at > start && bytes[at - 1] === CR ? at - 1 : at;
        if (lineEnd === at) this.isClean = false;
        if (lineEnd === start || bytes[lineEnd - 1] === LF) return at + 1;
      } else if (byte !== CR && byte !== TAB) {
        this.isClean = false;
      }
    }
    return -1;
  }

  private append(chunk: Buffer, start: number, end: number): Buffer {
    const needed = this.gatheredBytes + end - start;
    if (this.gathered === undefined || this.gathered.length < needed) {
      const larger = Buffer.allocUnsafe(Math.max(2 * this.gatheredBytes, needed, 256));
      this.gathered?.copy(larger, 0, 0, this.gatheredBytes);
      this.gathered = larger;
    }
    chunk.copy(this.gathered, this.gatheredBytes, start, end);
    this.gatheredBytes = needed;
    return this.gathered;
  }
}
