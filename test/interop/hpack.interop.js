import assert from 'node:assert/strict';
import { readdirSync, readFileSync } from 'node:fs';
import { test } from 'node:test';
import { HpackEncoder } from '#dist/engine/http2/hpack/encoder.js';
import { createDecoder, decodeBlock, encodeBlock } from '../support/hpack.js';
import { vectorPath } from '../support/vectors.js';

const BLOCKS_PER_FOLDER = 831;

/** Each story is the blocks of one connection. */
function readStories(folder) {
  const stories = readdirSync(vectorPath('hpack', folder)).map((file) =>
    JSON.parse(readFileSync(vectorPath('hpack', folder, file), 'utf8')).cases.map((block, i) => ({
      label: `${folder}/${file}, block ${i}`,
      wire: block.wire,
      tableBytes: block.header_table_size,
      fields: block.headers
        .flatMap((field) => Object.entries(field)[0])
        .map((text) => Buffer.from(text).toString('latin1')),
    })),
  );
  assert.ok(stories.flat().length >= BLOCKS_PER_FOLDER, `hpack/${folder} is incomplete`);
  return stories;
}

for (const folder of ['go-hpack', 'nghttp2', 'nghttp2-change-table-size', 'python-hpack']) {
  test(`decodes every block from ${folder}`, () => {
    for (const story of readStories(folder)) {
      const decoder = createDecoder();
      for (const { label, wire, tableBytes, fields } of story) {
        if (typeof tableBytes === 'number') decoder.setMaxTableBytes(tableBytes);
        assert.deepEqual(decodeBlock(decoder, wire), fields, label);
      }
    }
  });
}

for (const tableBytes of [0, 256, 4096]) {
  test(`real heads survive a round trip with a table of ${tableBytes} bytes`, () => {
    for (const story of readStories('raw-data')) {
      const encoder = new HpackEncoder();
      const decoder = createDecoder();
      encoder.setMaxTableBytes(tableBytes);
      decoder.setMaxTableBytes(tableBytes);
      for (const { label, fields } of story) {
        assert.deepEqual(decodeBlock(decoder, encodeBlock(encoder, fields)), fields, label);
      }
    }
  });
}
