import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { StreamTable } from '#dist/engine/http2/stream-table.js';

const STREAMS = Array.from({ length: 12 }, (_, id) => ({ id }));

test('holds what a Map would, in the order of the ids', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.boolean(), fc.constantFrom(...STREAMS)), { maxLength: 60 }), (steps) => {
      const [table, model] = [new StreamTable(), new Map()];
      for (const [adds, stream] of steps) {
        if (!adds) {
          table.delete(stream);
          model.delete(stream.id);
        } else if (!model.has(stream.id)) {
          table.add(stream);
          model.set(stream.id, stream);
        }
        for (const { id } of STREAMS) assert.equal(table.get(id), model.get(id));
        assert.deepEqual(
          [table.size, ...table.values()],
          [model.size, ...STREAMS.filter(({ id }) => model.has(id))],
        );
      }
    }),
    { seed: 1 },
  );
});

test('a walk leaves out the streams that close during it', () => {
  const table = new StreamTable();
  for (const stream of STREAMS.slice(0, 4)) table.add(stream);
  const walked = [];
  for (const stream of table.values()) {
    walked.push(stream.id);
    table.delete(stream);
    table.delete(STREAMS[2]);
  }
  assert.deepEqual(walked, [0, 1, 3]);
});
