// Reads a process's CPU time and memory from /proc, the same way for Node, nginx and nghttpd.
import { readdirSync, readFileSync } from 'node:fs';

export const MIB = 2 ** 20;

/** User and system time of all threads, so that the garbage collector and the compiler count too. */
function cpuMicroseconds(pid) {
  let nanoseconds = 0;
  for (const thread of readdirSync(`/proc/${pid}/task`)) {
    nanoseconds += parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'));
  }
  return nanoseconds / 1000;
}

/** Starts counting the CPU time of some processes. Returns a function that gives the microseconds so far. */
export function startCpuClock(...pids) {
  const total = () => pids.reduce((sum, pid) => sum + cpuMicroseconds(pid), 0);
  const start = total();
  return () => total() - start;
}

function statusMib(pid, field) {
  const [, kib] = new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
  return kib / 1024;
}

export const rssMib = (pid) => statusMib(pid, 'VmRSS');
export const peakRssMib = (pid) => statusMib(pid, 'VmHWM');
