// Fuzzes one target of the built package. With neither --seconds nor --count it runs for 10 seconds.
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { Finding, fuzz, loadTarget, targetNames } from './harness.js';

function refuse(problem) {
  console.error(
    `${problem}\nUsage: node test/fuzz/run.js ${targetNames().join('|')} [--seconds N] [--count N] [--seed N]`,
  );
  process.exit(2);
}

function readArguments() {
  const option = { type: 'string' };
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { seconds: option, count: option, seed: option },
  });
  if (positionals.length !== 1 || !targetNames().includes(positionals[0]))
    throw new Error('Name one target.');
  const numbers = { seed: randomInt(2 ** 32), seconds: values.count === undefined ? 10 : Infinity };
  for (const [flag, text] of Object.entries(values)) {
    const least = flag === 'seed' ? 0 : 1;
    if (!/^\d{1,15}$/.test(text) || Number(text) < least)
      throw new Error(`--${flag} takes a whole number from ${least} up.`);
    numbers[flag] = Number(text);
  }
  return { name: positionals[0], ...numbers };
}

let options;
try {
  options = readArguments();
} catch (error) {
  refuse(error.message);
}

console.log(`Fuzzing ${options.name} from seed ${options.seed}`);
try {
  const { cases, seconds, outcomes, growthBytes } = await fuzz(await loadTarget(options.name), options);
  console.log(
    `${cases} cases in ${seconds.toFixed(1)} s, no findings; heap growth ${Math.round(growthBytes / 1024)} KiB`,
  );
  for (const [outcome, times] of Object.entries(outcomes).sort()) console.log(`  ${outcome}: ${times}`);
} catch (error) {
  if (!(error instanceof Finding)) throw error;
  console.error(error.message);
  if (error.cause !== undefined) console.error(error.cause);
  process.exit(1);
}
