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
