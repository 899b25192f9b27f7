import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { formatContentRange, formatRange, parseContentRange, parseRange } from 'sluice-http/headers';
import { assertCases, assertRoundTrip, forAll, received, unwritable } from './support.js';

const span = (start, end) => ({ start, end });

test('Range resolves against a size', () => {
  assertCases(
    (value) => parseRange(value, 100),
    [
      ['bytes=0-0,-1', [span(0, 0), span(99, 99)]],
      ['Bytes=90-', [span(90, 99)]],
      ['bytes=-500', [span(0, 99)]],
      [`bytes=5-${'9'.repeat(400)}`, [span(5, 99)]],
      ['bytes=50-59, ,0-9,55-69,70-70', [span(50, 70), span(0, 9)]],
      ['bytes=100-,-0', []],
      ...[undefined, 'bytes=', 'bytes=-', 'bytes=5-4', 'bytes=0-1,x', 'rows=0-1'].map((value) => [
        value,
        undefined,
      ]),
    ],
  );
  assert.equal(parseRange('bytes=0-0,2-2', 9, { maxRanges: 1 }), undefined);
  assert.deepEqual(parseRange('bytes=0-', 0), []);
  assert.equal(parseRange('bytes=-1', 0), undefined);
  assert.equal(formatRange([{ start: 5 }, { last: 2 }]), 'bytes=5-,-2');
  for (const ranges of [[], [span(2, 1)], [{ start: -1 }], [{ last: 0.5 }]]) {
    assert.throws(() => formatRange(ranges), unwritable);
  }
});

test('every byte that was asked for is covered exactly once', () => {
  const bytesOf = (ranges) =>
    ranges.flatMap(({ start, end }) => Array.from({ length: end - start + 1 }, (_, i) => start + i));
  const range = fc.tuple(fc.nat(60), fc.nat(9)).map(([start, extra]) => span(start, start + extra));
  forAll(fc.array(range, { minLength: 1 }), (ranges) => {
    const wanted = [...new Set(bytesOf(ranges))].filter((position) => position < 50);
    assert.deepEqual(bytesOf(parseRange(formatRange(ranges), 50)).sort(), wanted.sort());
  });
});

test('Content-Range', () => {
  assert.deepEqual(parseContentRange('bytes 0-9/*'), { range: span(0, 9) });
  assert.deepEqual(parseContentRange('bytes */0'), { size: 0 });
  for (const value of ['bytes */*', 'bytes 5-4/9', 'bytes 0-9/9', 'rows 0-1/2', 'bytes */9007199254740993']) {
    assert.throws(() => parseContentRange(value), received);
  }
  assert.throws(() => formatContentRange({ range: span(0, 9), size: 9 }), unwritable);
  const whole = fc.uniqueArray(fc.maxSafeNat(), { minLength: 3, maxLength: 3 }).map((numbers) => {
    const [start, end, size] = numbers.sort((a, b) => a - b);
    return { range: span(start, end), size };
  });
  assertRoundTrip(whole, formatContentRange, parseContentRange);
});
