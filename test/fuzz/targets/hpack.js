// The decoder must agree with a plain model on every block, and whatever it accepts must survive the encoder.
import assert from 'node:assert/strict';
import { HpackEncoder } from '#dist/engine/http2/hpack/encoder.js';
import { HttpError } from '#dist/engine/message/http-error.js';
import { InvalidBlock, ModelDecoder } from '../../support/hpack-model.js';
import { createDecoder, decodeBlock, encodeBlock } from '../../support/hpack.js';

/** An input is the blocks of one connection, each behind this mark and a byte that picks a new table size, or none. */
const MARK = Buffer.from('808080', 'hex');
const TABLE_SIZES = [0, 40, 100, 256, 4096, 65536];
const SAME_SIZE = 0xff;

const NAMES = [
  ':path',
  ':status',
  ':method',
  'accept',
  'content-type',
  'cookie',
  'x-api-key',
  'te',
  'x-a',
  'x-longer-custom-name',
];
const VALUES = [
  '',
  '/',
  '200',
  'GET',
  'text/html; charset=utf-8',
  'a b',
  '{<^>}',
  'caf\xe9 au lait, with toast',
];

export const maxInputBytes = 16 * 1024;

export const tokens = [
  '20',
  '3fe11f',
  '3fe21f',
  'be',
  'bf',
  'ff00',
  '7e00',
  '400000',
  'ffffffff0f',
  '0f8080808080',
  '84ffffffff',
  '808080ff',
].map((hex) => Buffer.from(hex, 'hex'));

export function corpus(random) {
  const value = () => {
    if (random.chance(0.7)) return random.pick(VALUES);
    if (random.chance(0.5)) return random.bytes(random.int(1, 80)).toString('hex');
    return `${'e'.repeat(random.int(0, 30))}${random.bytes(random.int(1, 3)).toString('latin1')}x`;
  };
  return Array.from({ length: 200 }, () => {
    const encoder = new HpackEncoder();
    const parts = [];
    for (let blocks = random.int(1, 6); blocks > 0; blocks--) {
      const choice = random.chance(0.3) ? random.int(0, TABLE_SIZES.length - 1) : SAME_SIZE;
      if (choice !== SAME_SIZE) encoder.setMaxTableBytes(TABLE_SIZES[choice]);
      const fields = Array.from({ length: random.int(0, 8) }, () => [random.pick(NAMES), value()]);
      parts.push(MARK, Buffer.of(choice), encodeBlock(encoder, fields.flat()));
    }
    return Buffer.concat(parts).subarray(MARK.length);
  });
}

export function run(input, random) {
  const limits = {
    maxHeadBytes: random.pick([300, 65536, 65536]),
    maxHeadFields: random.pick([4, 256, 256]),
  };
  const decoder = createDecoder(limits);
  const model = new ModelDecoder(limits);
  const encoder = new HpackEncoder();
  const peer = createDecoder();
  let outcome = 'ok';
  for (let start = 1, end; start <= input.length; start = end + MARK.length + 1) {
    end = input.indexOf(MARK, start);
    if (end < 0) end = input.length;
    const tableBytes = TABLE_SIZES[input[start - 1]];
    if (tableBytes !== undefined)
      for (const side of [decoder, model, encoder, peer]) side.setMaxTableBytes(tableBytes);

    let expected;
    try {
      expected = model.decode(input, start, end);
    } catch (error) {
      if (!(error instanceof InvalidBlock)) throw error;
      assert.throws(() => decoder.decode(input, start, end), isProtocolError);
      return 'compression error';
    }
    assert.deepEqual(decoder.decode(input, start, end), expected);
    assert.equal(decoder.verdict, model.verdict);
    assert.deepEqual(decodeBlock(peer, encodeBlock(encoder, expected)), expected);
    if (decoder.verdict !== 'ok') outcome = decoder.verdict;
  }
  return outcome;
}

function isProtocolError(error) {
  return error instanceof HttpError && error.code === 'PROTOCOL_ERROR' && error.origin === 'remote';
}
