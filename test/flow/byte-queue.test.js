import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { ByteQueue } from '#dist/engine/flow/byte-queue.js';
import { seededRandom } from '../support/random.js';

test('bytes come out as they went in, and what came out is never overwritten', () => {
  const source = Buffer.from(seededRandom(1).bytes(200_000));
  const step = fc.tuple(
    fc.constantFrom('push', 'pushSlice', 'shift'),
    fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 1, max: 1500 })),
  );
  fc.assert(
    fc.property(fc.array(step, { maxLength: 130, size: 'max' }), (steps) => {
      const queue = new ByteQueue();
      const taken = [];
      let pushed = 0;
      for (const [action, size] of steps) {
        if (action !== 'shift') queue[action](source.subarray(pushed, (pushed += size)));
        else if (queue.length > 0) assert.ok(taken[taken.push(queue.shift(size)) - 1].length <= size);
      }
      assert.deepEqual(Buffer.concat([...taken, queue.shiftAll()]), source.subarray(0, pushed));
    }),
    { seed: 1 },
  );
});

test('small slices neither pin their read buffers nor stay one object each', () => {
  const queue = new ByteQueue();
  const read = Buffer.alloc(65_536);
  for (let i = 0; i < 50_000; i++) queue.pushSlice(read.subarray(i, i + 1));
  const chunks = [];
  while (queue.length > 0) chunks.push(queue.shift(Infinity));
  assert.ok(chunks.length < 30 && chunks.every((chunk) => chunk.buffer !== read.buffer));
});

test('copies do not pin the pool that Node shares with short-lived buffers', () => {
  const queue = new ByteQueue();
  for (let i = 0; i < 50; i++) queue.pushSlice(Buffer.alloc(65_536).subarray(0, 600));
  queue.shift(600);
  while (queue.length > 0) assert.equal(queue.shift(Infinity).buffer.byteLength, 600);
});

test('a long queue of frames that each share a read with other streams wastes little', () => {
  const queue = new ByteQueue();
  for (let i = 0; i < 400; i++) queue.pushSlice(Buffer.alloc(65_536).subarray(0, 16_384));
  const { length } = queue;
  // Copies may share a buffer, which then counts once.
  const held = new Set();
  while (queue.length > 0) held.add(queue.shift(Infinity).buffer);
  assert.ok([...held].reduce((sum, { byteLength }) => sum + byteLength, 0) < 1.1 * length);
});
