// Runs every file under test/ that ends in the given suffix. Node 20 has no globs in `node --test`.
// Usage: run-tests.js SUFFIX [--node VERSION_OR_PATH] [PART_OF_PATH...]
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { resolveNode } from './node-binary.js';

const { values, positionals } = parseArgs({ options: { node: { type: 'string' } }, allowPositionals: true });
const [suffix, ...filters] = positionals;
const files = readdirSync('test', { recursive: true })
  .map((file) => join('test', file))
  .filter((file) => file.endsWith(suffix))
  .filter((file) => filters.length === 0 || filters.some((part) => file.includes(part)))
  .sort();

if (files.length === 0) {
  console.error(`No test file ends in ${suffix} and matches: ${filters.join(', ')}`);
  process.exit(1);
}

// At least two, because a file spends part of its time waiting. At most four, which bounds the memory.
const concurrency = Math.min(Math.max(availableParallelism(), 2), 4);
const flags = [
  '--test',
  '--test-reporter=spec',
  '--test-timeout=300000',
  `--test-concurrency=${concurrency}`,
];
process.exit(spawnSync(resolveNode(values.node), [...flags, ...files], { stdio: 'inherit' }).status ?? 1);
