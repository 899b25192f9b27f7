import assert from 'node:assert/strict';
import { HpackDecoder } from '#dist/engine/http2/hpack/decoder.js';

/** A decoder with no limits but those given. */
export function createDecoder(limits) {
  return new HpackDecoder({ maxHeadBytes: Infinity, maxHeadFields: Infinity, ...limits });
}

/** Decodes a whole block, given as a Buffer or in hex. */
export function decodeBlock(decoder, block) {
  const bytes = typeof block === 'string' ? Buffer.from(block.replace(/\s/g, ''), 'hex') : block;
  return decoder.decode(bytes, 0, bytes.length);
}

/** Encodes `[name, value, name, value, ...]` to a Buffer of its own. */
export function encodeBlock(encoder, fields) {
  encoder.begin();
  for (let i = 0; i < fields.length; i += 2) encoder.field(fields[i], fields[i + 1]);
  const length = encoder.finish();
  return Buffer.from(encoder.block.subarray(0, length));
}

export function assertRefused(decoder, block, message) {
  assert.throws(() => decodeBlock(decoder, block), {
    name: 'HttpError',
    code: 'PROTOCOL_ERROR',
    origin: 'remote',
    message,
  });
}

/** Checks the whole dynamic table, newest first. The decoder is spent afterwards. */
export function assertTable(decoder, fields) {
  const indexes = Array.from({ length: fields.length / 2 }, (_, age) => 0xbe + age);
  assert.deepEqual(decodeBlock(decoder, Buffer.from(indexes)), fields);
  assertRefused(decoder, Buffer.of(0xbe + indexes.length), /neither table/);
}
