import { constants } from 'node:fs';
import { open, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import type { FileHandle } from 'node:fs/promises';
import { unlessAbsent } from './file-errors.js';

const STATE_VERSION = 1;
const PERMISSIONS = 0o777;
const OWNER_READ_WRITE = 0o600;
const { O_APPEND, O_CREAT, O_WRONLY, O_NOFOLLOW = 0 } = constants;

/** Which content the partial file is the beginning of. A stored format, which docs/downloads.md describes. */
export interface ResumeState {
  /** A hash, because a URL may hold a secret. */
  readonly urlSha256: string;
  /** The value for If-Range: a strong entity tag or an HTTP date. */
  readonly validator: string;
  /** Of the whole content; null if the server did not say. */
  readonly size: number | null;
}

/** The bytes of a download so far, beside its target, and the state that lets a later call go on from them. */
export class PartialFile {
  private readonly path: string;
  private readonly statePath: string;

  private constructor(
    private readonly target: string,
    private readonly handle: FileHandle,
    public length: number,
    /** Of the file that this one replaces. */
    private readonly permissions: number | undefined,
  ) {
    this.path = `${target}.part`;
    this.statePath = `${target}.part.json`;
  }

  static async open(target: string): Promise<PartialFile> {
    const replaced = await unlessAbsent(stat(target));
    // The rename would put a file in the place of a device or pipe.
    if (replaced?.isFile() === false) throw new Error('it is not a regular file');
    const permissions = replaced && replaced.mode & PERMISSIONS;
    // As private as the target from the first byte, but writable, or a later call could not go on.
    const meanwhile = permissions === undefined ? undefined : permissions | OWNER_READ_WRITE;
    const handle = await open(`${target}.part`, O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW, meanwhile);
    try {
      await setPermissions(handle, meanwhile);
      return new PartialFile(target, handle, (await handle.stat()).size, permissions);
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** Undefined if there is none that this version understands, which costs only a fresh start. */
  async readState(): Promise<ResumeState | undefined> {
    const text = await unlessAbsent(readFile(this.statePath, 'utf8'));
    try {
      const { version, urlSha256, validator, size } = JSON.parse(text ?? '') as Record<string, unknown>;
      if (version !== STATE_VERSION || typeof urlSha256 !== 'string') return undefined;
      if (typeof validator !== 'string' || !/^[ -~\x80-\xff]+$/.test(validator)) return undefined;
      return size === null || typeof size === 'number' ? { urlSha256, validator, size } : undefined;
    } catch {
      return undefined;
    }
  }

  /** In this order, so that no crash leaves the bytes of one content under the state of another. */
  async restart(state: ResumeState | undefined): Promise<void> {
    await rm(this.statePath, { force: true });
    if (this.length > 0) {
      await this.truncate(0);
      await this.handle.sync();
    }
    if (state === undefined) return;
    await writeFile(this.statePath, `${JSON.stringify({ version: STATE_VERSION, ...state })}\n`, {
      flag: 'wx',
    });
  }

  async truncate(length: number): Promise<void> {
    await this.handle.truncate(length);
    this.length = length;
  }

  async append(chunks: Uint8Array[]): Promise<void> {
    const { bytesWritten } = await this.handle.writev(chunks);
    this.length += bytesWritten;
    // A disk that is filling up takes part of a write before it refuses one.
    if (bytesWritten < chunks.reduce((sum, chunk) => sum + chunk.length, 0)) {
      await this.append([Buffer.concat(chunks).subarray(bytesWritten)]);
    }
  }

  /** Synced first: some file systems report a full disk only then, and a rename can reach the disk before data. */
  async complete(): Promise<void> {
    await setPermissions(this.handle, this.permissions);
    await this.handle.sync();
    await this.handle.close();
    await rename(this.path, this.target);
    await rm(this.statePath, { force: true });
  }

  /** Leaves the files behind only if a later call can go on from them. */
  async abandon(): Promise<void> {
    await this.handle.close();
    if (this.length > 0 && (await this.readState()) !== undefined) return;
    await rm(this.statePath, { force: true });
    await rm(this.path, { force: true });
  }
}

/** Only if they differ, since a file system without permissions refuses even to be asked. */
async function setPermissions(handle: FileHandle, permissions: number | undefined): Promise<void> {
  if (permissions === undefined || ((await handle.stat()).mode & PERMISSIONS) === permissions) return;
  await handle.chmod(permissions);
}
