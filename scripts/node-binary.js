// Finds the Node that the tests or the benchmark run on.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync } from 'node:fs';
import path from 'node:path';

/** Takes a path, or a version such as `26`, which is installed from npm into a cache on first use. */
export function resolveNode(pathOrVersion = process.execPath) {
  if (!/^\d+(\.\d+){0,2}$/.test(pathOrVersion)) {
    if (!existsSync(pathOrVersion)) throw new Error(`--node: there is no file "${pathOrVersion}".`);
    return path.resolve(pathOrVersion);
  }
  // This is the package that npm's `node` fetches in its install script; naming it spares us the script.
  const name = `node-${process.platform}-${process.arch}`;
  const cache = path.join(import.meta.dirname, '../node_modules/.cache', `node-${pathOrVersion}`);
  const binary = path.join(cache, 'node_modules', name, 'bin/node');
  if (!existsSync(binary)) {
    mkdirSync(cache, { recursive: true });
    const options = ['--prefix', cache, '--no-save', '--ignore-scripts', '--no-audit', '--no-fund'];
    execFileSync('npm', ['install', ...options, `${name}@${pathOrVersion}`], { stdio: 'inherit' });
  }
  return binary;
}
