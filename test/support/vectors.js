import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

const DEFAULT_FOLDER = fileURLToPath(new URL('../../../shared/vectors', import.meta.url));

/** The path of a file or folder among the public test vectors, which are kept outside the repository. */
export function vectorPath(...parts) {
  const path = resolve(process.env.SLUICE_VECTORS || DEFAULT_FOLDER, ...parts);
  if (!existsSync(path)) {
    throw new Error(
      `Test vectors are missing: ${path} does not exist. Set SLUICE_VECTORS to the folder that has them.`,
    );
  }
  return path;
}
