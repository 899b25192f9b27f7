import assert from 'node:assert/strict';
import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import { Body } from 'sluice-http';
import { maskField } from '#dist/cli/mask.js';
import { terminalSink } from '#dist/cli/output.js';
import { paced } from '#dist/cli/pace.js';
import { ProgressBar } from '#dist/cli/progress.js';
import { onInterrupts } from '#dist/cli/signals.js';
import { lineLog } from '#dist/cli/terminal.js';
import { turns } from '../support/events.js';

const MiB = 2 ** 20;

/** Returns the function that moves both the timers and the clock. */
function fakeClock(t) {
  let nowMs = 0;
  t.mock.timers.enable({ apis: ['setInterval'] });
  t.mock.method(performance, 'now', () => nowMs);
  return (ms) => {
    nowMs += ms;
    t.mock.timers.tick(ms);
  };
}

function fakeBar(t, columns) {
  const tick = fakeClock(t);
  const written = [];
  const bar = new ProgressBar({ columns, write: (text) => written.push(text) });
  /** Transfers for some seconds, and returns what the line then shows. */
  function transfer(seconds, bytesPerSecond) {
    for (let i = 0; i < seconds * 5; i++) {
      bar.loaded += bytesPerSecond / 5;
      tick(200);
    }
    return written.at(-1).slice('\r'.length, -'\x1b[K'.length);
  }
  return { bar, written, transfer };
}

test('the bar shows the recent rate and the time left, and ends with the average', (t) => {
  const { bar, written, transfer } = fakeBar(t, 80);
  bar.start('down', 500 * MiB, 100 * MiB);
  assert.equal(
    transfer(5, 5 * MiB),
    'down [####-------------]  25% 125.0 MiB of 500.0 MiB    5.0 MiB/s  1m 15s left',
  );
  assert.equal(
    transfer(5, 25 * MiB),
    'down [########---------]  50% 250.0 MiB of 500.0 MiB   25.0 MiB/s  10s left',
  );
  assert.match(transfer(5, 0), / 0 B\/s {2}stalled$/);
  transfer(5, 50 * MiB);
  bar.finish();
  assert.deepEqual(written.slice(-2), [
    '\rdown [#################] 100% 500.0 MiB of 500.0 MiB   20.0 MiB/s  in 20s\x1b[K',
    '\n',
  ]);
});

test('the bar has no share without a total, and shows nothing for a quick transfer', (t) => {
  const { bar, written, transfer } = fakeBar(t, 80);
  bar.start('up', 10);
  bar.finish();
  assert.deepEqual(written, []);
  bar.start('up', undefined);
  assert.equal(transfer(2, 5120), 'up  10.0 KiB    5.0 KiB/s');
});

for (const columns of [10, 40, 66, 200]) {
  test(`the bar never reaches the last of ${columns} columns`, (t) => {
    const { bar, transfer } = fakeBar(t, columns);
    bar.start('down', 50_000 * MiB);
    const line = transfer(1, 5 * MiB);
    assert.ok(line.length < columns, line);
    assert.match(line, columns > 10 ? /0% .* 5.0 MiB\/s {2}2h 46m left$/ : /0%/);
  });
}

for (const rate of [3, 1000, 10 * MiB]) {
  test(`a pace of ${rate} bytes a second is kept, and saves up little in a pause`, async (t) => {
    const tick = fakeClock(t);
    let received = 0;
    const body = paced(Body.from(Buffer.alloc(rate * 4)), rate);
    const ignore = () => {};
    body.consume({
      initCapacity: () => Infinity,
      consume: (chunk) => (received += chunk.length),
      streamEnd: ignore,
      failed: ignore,
    });
    await turns(2);
    for (let i = 0; i < 100; i++) {
      tick(20);
      await turns(1);
    }
    assert.ok(Math.abs(received - 2 * rate) <= 1, `${received} bytes`);
    tick(60_000);
    await turns(2);
    assert.ok(received <= 2.1 * rate + 2, `${received} bytes`);
    body.cancel();
  });
}

test('a signal that comes twice at once counts once', (t) => {
  const tick = fakeClock(t);
  const steps = [];
  t.after(() => process.removeAllListeners('SIGINT').removeAllListeners('SIGTERM'));
  onInterrupts(
    () => steps.push('close'),
    () => steps.push('force'),
  );
  const onSignal = process.listeners('SIGINT').at(-1);
  onSignal('SIGINT');
  tick(5);
  onSignal('SIGINT');
  assert.deepEqual(steps, ['close']);
  tick(300);
  onSignal('SIGINT');
  assert.deepEqual(steps, ['close', 'force']);
});

test('a terminal gets text, but no control characters and nothing binary', async () => {
  const terminal = new PassThrough();
  const sink = terminalSink(terminal);
  for (const byte of Buffer.from('é\tb\r\n\x1b]0;title\x07\u009b\u202ec'))
    await sink.write(Uint8Array.of(byte));
  await assert.rejects(sink.write(Buffer.from('a\0')), { exitCode: 23, message: /-o FILE/ });
  sink.end();
  assert.equal(String(terminal.read(terminal.readableLength)), 'é\tb\n\\x1b]0;title\\x07\\x9b\\u202ec\n');
});

test('a log that is not read drops lines, and says how many', async () => {
  const stream = new PassThrough();
  const log = lineLog(stream);
  for (let i = 0; i < 5000; i++) log('x'.repeat(999));
  assert.ok(stream.writableLength < 1.1 * MiB);
  let text = '';
  await once(
    stream.on('data', (chunk) => (text += chunk)),
    'drain',
  );
  await turns(2);
  assert.equal(Number(/(\d+) lines were dropped/.exec(text)[1]) + text.match(/^x+$/gm).length, 5000);
});

test('masking hides credentials, and leaves what helps with debugging', () => {
  for (const [name, value, shown] of [
    ['authorization', 'Bearer abc', 'Bearer ***'],
    ['authorization', 'abc def', '***'],
    ['x-amz-security-token', 'abc', '***'],
    ['apikey', 'abc', '***'],
    [
      'referer',
      'https://a:b@c@d/?x=1&sig=abc#access_token=abc',
      'https://***@d/?x=1&sig=***#access_token=***',
    ],
    ['www-authenticate', 'Basic realm="a"', 'Basic realm="a"'],
    ['keep-alive', 'timeout=5', 'timeout=5'],
  ]) {
    assert.equal(maskField(name, value), shown);
  }
});
