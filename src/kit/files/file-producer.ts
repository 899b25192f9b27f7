import { constants } from 'node:fs';
import type { BigIntStats } from 'node:fs';
import { open } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import type { DataChannel, DataProducer } from '../../index.js';
import { fileChanged, fileFailed } from './file-errors.js';

const MAX_READ_BYTES = 256 * 1024;
/** A peer that opens its window a byte at a time must not cause a read for each. */
const MIN_READ_BYTES = 16 * 1024;

/** A file as it was when its length and validators were taken. */
export interface FileVersion {
  readonly path: string | URL;
  readonly stats: BigIntStats;
}

/** Without O_NONBLOCK, opening a named pipe would hold one of Node's few file threads for ever. */
export function openToRead(path: string | URL): Promise<FileHandle> {
  return open(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
}

/**
 * Reads a stretch of a file as the channel has room. The file is open only while it is being sent. If it is no
 * longer the given version the body fails, and before its last bytes, so that no receiver takes it as whole.
 */
export class FileProducer implements DataProducer {
  private state: 'idle' | 'reading' | 'closed' = 'idle';
  private handle: FileHandle | undefined = undefined;
  private pending: Uint8Array = new Uint8Array(0);
  private bytesRead = 0;

  constructor(
    private readonly file: FileVersion,
    private readonly start: number,
    readonly length: number,
    readonly contentType: string,
  ) {}

  produce(channel: DataChannel): void {
    if (this.state !== 'idle') return;
    this.state = 'reading';
    this.pump(channel).catch((error) => {
      this.failed();
      channel.fail(fileFailed('read', this.file.path, error));
    });
  }

  failed(): void {
    this.state = 'closed';
    this.closeFile();
  }

  private async pump(channel: DataChannel): Promise<void> {
    while (this.state === 'reading') {
      if (this.pending.length === 0 && this.bytesRead === this.length) {
        this.state = 'closed';
        channel.end();
      } else if (channel.capacity === 0) {
        this.state = 'idle';
      } else if (this.pending.length > 0) {
        this.pending = this.pending.subarray(channel.write(this.pending));
      } else {
        this.pending = await this.read(channel.capacity);
      }
    }
    // It may have failed while the file was being opened.
    if (this.state === 'closed') this.closeFile();
  }

  private async read(room: number): Promise<Uint8Array> {
    const isFirst = this.handle === undefined;
    const handle = (this.handle ??= await openToRead(this.file.path));
    if (isFirst) await this.checkVersion(handle);
    const wanted = Math.min(Math.max(room, MIN_READ_BYTES), MAX_READ_BYTES, this.length - this.bytesRead);
    // A new buffer each time, because the engine may still be sending the last one.
    const buffer = Buffer.allocUnsafeSlow(wanted);
    const { bytesRead } = await handle.read(buffer, 0, wanted, this.start + this.bytesRead);
    if (bytesRead === 0) throw fileChanged(this.file.path);
    this.bytesRead += bytesRead;
    if (this.bytesRead === this.length) {
      await this.checkVersion(handle);
      this.closeFile();
    }
    return buffer.subarray(0, bytesRead);
  }

  private async checkVersion(handle: FileHandle): Promise<void> {
    if (!isSameVersion(this.file.stats, await handle.stat({ bigint: true })))
      throw fileChanged(this.file.path);
  }

  /** Node lets a read that is under way finish first. */
  private closeFile(): void {
    this.handle?.close().catch(() => {});
    this.handle = undefined;
  }
}

export function isSameVersion(a: BigIntStats, b: BigIntStats): boolean {
  return a.dev === b.dev && a.ino === b.ino && a.size === b.size && a.mtimeNs === b.mtimeNs;
}
