import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { describe, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { fuzz, loadTarget, targetNames } from './harness.js';

const CASES = 2000;

for (const name of targetNames()) {
  test(`${name} survives ${CASES} mutated inputs`, async () => {
    const { cases } = await fuzz(await loadTarget(name), { seed: 1, count: CASES });
    assert.equal(cases, CASES);
  });
}

describe('the harness', () => {
  const targetThat = (run) => ({ name: 'planted', corpus: () => ['hello, world'], run });
  const runNode = (...args) => spawnSync(process.execPath, args, { encoding: 'utf8', timeout: 60_000 });
  const fuzzInChild = (run, options) =>
    runNode(
      '--eval',
      `import('${new URL('harness.js', import.meta.url)}').then(({ fuzz }) =>
      fuzz({ name: 'planted', corpus: () => ['hello'], run: ${run} }, ${JSON.stringify(options)}))`,
    );

  test('reports a crash with a seed that replays it', async () => {
    const target = targetThat(async (input) => {
      if (input.includes(0x7f)) throw new Error(input.toString('hex'));
    });
    const found = await fuzz(target, { seed: 1, count: CASES }).then(assert.fail, (error) => error);
    const seed = Number(/--count 1 --seed (\d+)/.exec(found.message)[1]);
    await assert.rejects(
      fuzz(target, { seed, count: 1 }),
      (error) => error.cause.message === found.cause.message,
    );
  });

  test('reports a slow case', async () => {
    const target = targetThat(() => {
      const before = process.cpuUsage();
      while (process.cpuUsage(before).user < 10_000);
    });
    await assert.rejects(fuzz(target, { seed: 7, count: 1, slowMs: 2 }), /takes over 2 ms.*--seed 7/);
  });

  test('reports heap growth', async () => {
    const leak = [];
    const target = targetThat(() => void leak.push(Buffer.alloc(2 ** 20)));
    await assert.rejects(fuzz(target, { seed: 7, count: 64 }), /heap grew.*--count 64 --seed 7/);
    assert.equal(leak.length, 64);
  });

  test('reports an error that nothing catches', () => {
    const { status, stderr } = fuzzInChild('() => void Promise.reject(new Error("stray"))', {
      seed: 7,
      count: 3,
    });
    assert.equal(status, 1);
    assert.match(stderr, /went uncaught.*--count 3 --seed 7/);
  });

  test('reports a case that never returns', () => {
    const { status, stderr } = fuzzInChild('() => { for (;;); }', { seed: 7, count: 1, hangMs: 200 });
    assert.notEqual(status, 0);
    assert.match(stderr, /hangs.*--seed 7/);
  });

  test('runs from the command line and refuses bad arguments', () => {
    const script = fileURLToPath(new URL('run.js', import.meta.url));
    assert.match(runNode(script, 'hpack', '--count', '20', '--seed', '5').stdout, /seed 5\n20 cases/);
    for (const args of [['nothing'], ['hpack', '--seconds', 'soon'], ['hpack', '--count', '0']]) {
      const { status, stderr } = runNode(script, ...args);
      assert.equal(status, 2);
      assert.match(stderr, /Usage:/);
    }
  });
});
