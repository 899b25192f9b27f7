// Responses with bodies: the result is the same however the bytes are split, leniency never changes what strict
// parsing accepts, and no repair lets a line break into a field.
import assert from 'node:assert/strict';
import { ResponseParser } from 'sluice-http/wire';
import {
  FRAGMENTS,
  IRREGULAR_RESPONSES,
  RESPONSES,
  comparable,
  parseAll,
  pipelines,
  randomPieces,
} from '../../support/http1-messages.js';

export const tokens = FRAGMENTS;
export const corpus = (random) => pipelines([...RESPONSES, ...IRREGULAR_RESPONSES], random);

export function run(input, random) {
  const limits = random.chance(0.2)
    ? { maxHeadBytes: random.int(1, 120), maxHeadFields: random.int(0, 4) }
    : {};
  const method = random.pick(['GET', 'GET', 'GET', 'GET', 'HEAD', 'CONNECT']);
  const parse = (strict, pieces) =>
    parseAll(Object.assign(new ResponseParser({ ...limits, strict }), { method }), pieces);
  const lenient = parse(false, [input]);
  const strict = parse(true, [input]);
  const splitsStrict = random.chance(0.3);
  const split = parse(splitsStrict, randomPieces(input, random));
  assert.deepEqual(comparable(split), comparable(splitsStrict ? strict : lenient));
  for (const [i, response] of strict.messages.entries())
    if (response.endsAt !== undefined) assert.deepEqual(lenient.messages[i], response);
  for (const { reason, headers, trailers = [] } of lenient.messages) {
    assert.doesNotMatch(reason, /[\0\r\n]/);
    for (const [name, value] of [...headers, ...trailers]) {
      assert.match(name, /^[!#$%&'*+.^_`|~\da-z-]+$/);
      assert.doesNotMatch(value, /[\0\r\n]|^[ \t]|[ \t]$/);
    }
  }
  return lenient.error?.code ?? (strict.error === undefined ? 'accepted' : 'repaired');
}
