// The synchronous work of the `workers` scenarios, and its entry points for each kind of pool.
import { createHash, pbkdf2Sync } from 'node:crypto';

export const deriveKey = () => pbkdf2Sync('password', 'salt', 500, 16, 'sha256').toString('hex');

export function hashChunks(chunks) {
  const hash = createHash('sha256');
  for (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

/** For Piscina. One `update` takes less than 2 GiB. */
export const hashWhole = (bytes) => hashChunks([bytes.subarray(0, 2 ** 30), bytes.subarray(2 ** 30)]);

/** For Sluice. */
export default (req) => ({ body: req.path === '/hash' ? hashChunks(req) : deriveKey() });
