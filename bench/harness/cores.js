// Keeps the measured process and its load on different cores.
import { readFileSync } from 'node:fs';
import { requireProgram } from '../../test/support/peers.js';

function allowedCores() {
  const [, list] = /Cpus_allowed_list:\s*(\S+)/.exec(readFileSync('/proc/self/status', 'utf8'));
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number);
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
}

/**
 * The command prefix that pins a process.
 * @param {'subject' | 'load' | 'both'} core
 */
export function pinnedTo(core) {
  const [subject, load] = allowedCores();
  if (load === undefined) throw new Error('The benchmark needs two cores.');
  const list = { subject, load, both: `${subject},${load}` }[core];
  return [requireProgram('taskset', 'util-linux'), '-c', String(list)];
}
