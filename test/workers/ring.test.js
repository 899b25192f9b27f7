import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { SharedMemory } from '#dist/kit/workers/shared-memory.js';

test('a ring of any size is a bounded queue, and what it gave out is never overwritten', () => {
  const steps = fc.array(fc.oneof(fc.uint8Array({ maxLength: 40 }), fc.nat(40)), { size: 'large' });
  const property = fc.property(fc.integer({ min: 1, max: 33 }), steps, (size, script) => {
    const buffer = SharedMemory.allocate(size);
    const [writer, reader] = [new SharedMemory(buffer).output, new SharedMemory(buffer).output];
    const model = [];
    const reads = [];
    for (const step of script) {
      if (typeof step === 'number') {
        reads.push([reader.read(step), model.splice(0, step)]);
      } else {
        const fitting = step.subarray(0, size - model.length);
        assert.equal(writer.write(step), fitting.length);
        model.push(...fitting);
      }
      assert.deepEqual([reader.used, writer.free], [model.length, size - model.length]);
    }
    for (const [chunk, expected] of reads) assert.deepEqual([...chunk], expected);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
