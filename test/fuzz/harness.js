// A seeded mutation fuzzer. A target is a module in targets/ that exports:
//
//   corpus(random)      valid inputs to start from, as Buffers or latin1 strings
//   run(input, random)  tries one input and throws, or rejects, on a fault; it may return a word for the outcome,
//                       and the tally of those words shows how deep the cases get
//   tokens              optional: fragments of the protocol to splice in
//   maxInputBytes       optional: default 64 KiB
//
// Case i depends on `seed + i` alone, so any case can be replayed by itself.
import { readdirSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { seededRandom } from '../support/random.js';
import { mutate } from './mutate.js';
import { startWatchdog } from './watchdog.js';

const TARGETS = new URL('targets/', import.meta.url);
const CASES_PER_TURN = 256;
const HEAP_CHECK_MS = 5000;
const STRAY_ERROR_EVENTS = ['uncaughtException', 'unhandledRejection'];

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** A fault that the fuzzer found. Its message says how to see it again. */
export class Finding extends Error {
  name = 'Finding';
}

export function targetNames() {
  return readdirSync(TARGETS)
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.slice(0, -'.js'.length));
}

export async function loadTarget(name) {
  return { name, ...(await import(new URL(`${name}.js`, TARGETS))) };
}

/** Runs until `count` cases or `seconds` have passed. Resolves to a summary, or rejects with the first Finding. */
export async function fuzz(target, options) {
  const { seed, count = Infinity, seconds = Infinity } = options;
  const { slowMs = 250, hangMs = 30_000, maxGrowthBytes = 32 * 2 ** 20 } = options;
  const toBuffer = (bytes) => Buffer.from(bytes, 'latin1');
  const material = {
    corpus: target.corpus(seededRandom(0)).map(toBuffer),
    tokens: (target.tokens ?? ['\r\n', '\xff\xff\xff\xff']).map(toBuffer),
    maxInputBytes: target.maxInputBytes ?? 64 * 1024,
  };
  const runCase = (caseSeed) => {
    const random = seededRandom(caseSeed);
    return target.run(mutate(random, material), random);
  };

  const outcomes = {};
  let cases = 0;
  const replay = `Replay: node test/fuzz/run.js ${target.name}`;
  const caseFinding = (what, caseSeed, cause) => {
    const input = mutate(seededRandom(caseSeed), material);
    const shown = `Input (${input.length} bytes): ${input.toString('hex', 0, 256)}`;
    return new Finding(`Case ${cases} ${what}. ${replay} --count 1 --seed ${caseSeed}\n${shown}`, { cause });
  };
  // Growth and stray errors cannot be pinned on one case.
  const runFinding = (what, cause) =>
    new Finding(`${what}. ${replay} --count ${cases} --seed ${seed}`, { cause });

  const strayErrors = [];
  const noteStrayError = (error) => strayErrors.push(error);
  const checkStrayErrors = async () => {
    await nextTurn();
    if (strayErrors.length > 0) throw runFinding('An error went uncaught', strayErrors[0]);
  };
  const baselineBytes = retainedBytes();
  let growthBytes = 0;
  const checkGrowth = () => {
    growthBytes = retainedBytes() - baselineBytes;
    if (growthBytes > maxGrowthBytes) throw runFinding(`The heap grew by ${growthBytes} bytes`);
  };

  const watchdog = startWatchdog(hangMs, `${replay} --count 1 --seed`);
  for (const event of STRAY_ERROR_EVENTS) process.on(event, noteStrayError);
  try {
    const startedAt = performance.now();
    let heapCheckedAt = startedAt;
    while (cases < count && performance.now() - startedAt < seconds * 1000) {
      const caseSeed = (seed + cases++) >>> 0;
      watchdog.enter(caseSeed);
      const caseStartedAt = performance.now();
      try {
        const outcome = (await runCase(caseSeed)) ?? 'passed';
        outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      } catch (error) {
        throw caseFinding('threw', caseSeed, error);
      }
      // A busy machine or a cold compiler can delay any case, so a slow one is tried again, by processor time.
      if (
        performance.now() - caseStartedAt > slowMs &&
        (await alwaysTakes(slowMs, () => runCase(caseSeed)))
      ) {
        throw caseFinding(`takes over ${slowMs} ms`, caseSeed);
      }
      if (cases % CASES_PER_TURN === 0) await checkStrayErrors();
      if (caseStartedAt - heapCheckedAt > HEAP_CHECK_MS) {
        heapCheckedAt = caseStartedAt;
        checkGrowth();
      }
    }
    await checkStrayErrors();
    checkGrowth();
    return { cases, outcomes, growthBytes, seconds: (performance.now() - startedAt) / 1000 };
  } finally {
    for (const event of STRAY_ERROR_EVENTS) process.off(event, noteStrayError);
    await watchdog.stop();
  }
}

async function alwaysTakes(limitMs, work) {
  for (let attempt = 0; attempt < 3; attempt++) {
    const before = process.cpuUsage();
    await work();
    const { user, system } = process.cpuUsage(before);
    if (user + system <= limitMs * 1000) return false;
  }
  return true;
}

function retainedBytes() {
  // Buffers that one collection finds dead are only sure to be freed by the next.
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}
