import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const TIME_LIMIT_MS = 30_000;

/** Runs examples/NAME.js and resolves to what it printed. Rejects unless it exits with 0 by itself, in time. */
export function runExample(name, args = []) {
  const file = fileURLToPath(new URL(`../../examples/${name}.js`, import.meta.url));
  // SIGKILL, because an example that shuts down gracefully would answer SIGTERM with exit code 0.
  const options = { timeout: TIME_LIMIT_MS, killSignal: 'SIGKILL' };
  return new Promise((resolve, reject) => {
    execFile(process.execPath, [file, ...args], options, (error, stdout, stderr) => {
      if (!error) return resolve(stdout);
      const outcome = error.killed
        ? `was still running after ${TIME_LIMIT_MS} ms`
        : `ended with ${error.code ?? error.signal}`;
      reject(new Error(`examples/${name}.js ${outcome}\n${stdout}${stderr}`, { cause: error }));
    });
  });
}
