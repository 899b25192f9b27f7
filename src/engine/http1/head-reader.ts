export const CR = 0x0d;
export const LF = 0x0a;

/** Finds the empty line that ends a head or a trailer section, gathering the bytes if they come in pieces. */
export class HeadReader {
  /** After `read`: the whole section with one character per byte, or undefined if more is needed. */
  text: string | undefined = undefined;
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
      const end = findEnd(chunk, offset, offset, limit);
      if (end !== -1) {
        this.text = chunk.toString('latin1', offset, end);
        return end;
      }
    }
    const gathered = this.append(chunk, offset, limit);
    const end = before === 0 ? -1 : findEnd(gathered, 0, before, this.gatheredBytes);
    this.text = end === -1 ? undefined : gathered.toString('latin1', 0, end);
    if (end === -1) return limit;
    this.gathered = undefined;
    this.gatheredBytes = 0;
    return offset + end - before;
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

/** The offset after the first empty line whose LF is at `from` or later. A bare LF counts; parsers judge that. */
function findEnd(bytes: Buffer, start: number, from: number, to: number): number {
  for (let i = from; i < to; i++) {
    const byte = bytes[i];
    // The byte after a printable one cannot end an empty line, which halves the scan.
    if (byte > CR) i++;
    else if (byte === LF) {
      const lineStart = i > start && bytes[i - 1] === CR ? i - 1 : i;
      if (lineStart === start || bytes[lineStart - 1] === LF) return i + 1;
    }
  }
  return -1;
}
