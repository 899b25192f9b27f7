// Runs every file under test/ that ends in the given suffix. Node 20 has no globs in `node --test`.
// Usage: run-tests.js SUFFIX [PART_OF_PATH...]
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

const [suffix, ...filters] = process.argv.slice(2);
const files = readdirSync('test', { recursive: true })
  .map((file) => join('test', file))
  .filter((file) => file.endsWith(suffix))
  .filter((file) => filters.length === 0 || filters.some((part) => file.includes(part)))
  .sort();

if (files.length === 0) {
  console.error(`No test file ends in ${suffix} and matches: ${filters.join(', ')}`);
  process.exit(1);
}

const flags = ['--test', '--test-reporter=spec', '--test-timeout=300000', '--test-concurrency=2'];
process.exit(spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' }).status ?? 1);
