import { readFile, rm, stat, writeFile } from 'node:fs/promises';
import { HttpError } from '../../index.js';
import { showPath, systemCode, unlessAbsent } from './file-errors.js';

/** A lock is empty between its creation and its first write, but never for this long. */
const MAX_EMPTY_MS = 10_000;

/**
 * Keeps two downloads from writing one file, which would end as a mixture that looks complete. Resolves to the
 * function that lets go.
 */
export async function lock(path: string): Promise<() => Promise<void>> {
  if (!(await create(path))) {
    if (await unlessAbsent(isAbandoned(path))) await removeAbandoned(path);
    if (!(await create(path))) {
      const message = `Another download is writing the same file; if none is, delete ${showPath(path)}`;
      throw new HttpError('DOWNLOAD_BUSY', message);
    }
  }
  return () => rm(path, { force: true });
}

/** Under a lock of its own, or the slower of two callers would remove the lock that the faster has just made. */
async function removeAbandoned(path: string): Promise<void> {
  const unlock = await lock(`${path}.lock`);
  try {
    if (await unlessAbsent(isAbandoned(path))) await rm(path, { force: true });
  } finally {
    await unlock();
  }
}

async function create(path: string): Promise<boolean> {
  try {
    await writeFile(path, `${process.pid}\n`, { flag: 'wx' });
    return true;
  } catch (error) {
    if (systemCode(error) === 'EEXIST') return false;
    // A full disk lets the file be made but not written.
    await rm(path, { force: true }).catch(() => {});
    throw error;
  }
}

async function isAbandoned(path: string): Promise<boolean> {
  const pid = Number(await readFile(path, 'latin1'));
  const ageMs = Date.now() - (await stat(path)).mtimeMs;
  if (!(Number.isInteger(pid) && pid > 0)) return ageMs > MAX_EMPTY_MS;
  // A container's process has the same id after every restart.
  if (pid === process.pid) return ageMs > process.uptime() * 1000;
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return systemCode(error) !== 'EPERM';
  }
}
