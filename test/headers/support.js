import assert from 'node:assert/strict';
import fc from 'fast-check';

export const token = fc.stringMatching(/^[a-z0-9!#$%&'+.^_`|~-]{1,8}$/);
const awkward = fc.constantFrom(...'"\\,;=<>%?* \t');
const byte = fc.integer({ min: 0x20, max: 0xff }).filter((code) => code !== 0x7f);
export const fieldText = fc.string({ unit: fc.oneof(awkward, byte.map(String.fromCharCode)) });
export const anyText = fc.string({
  unit: fc.oneof(awkward, fc.constantFrom('%41', '\r\n'), fc.string({ unit: 'binary', maxLength: 1 })),
});
export const paramsOf = (value) => fc.dictionary(token, value, { maxKeys: 4, noNullPrototype: true });
export const record = (model, requiredKeys) => fc.record(model, { requiredKeys, noNullPrototype: true });
export const wholeSecond = fc
  .date({ min: new Date('1601-01-01Z'), max: new Date('9999-12-31Z'), noInvalidDate: true })
  .map((date) => new Date(Math.floor(date / 1000) * 1000));

export const utf8Bytes = (text) => Buffer.from(text).toString('latin1');
export const received = { name: 'HttpError', code: 'INVALID_HEADER', status: 400, origin: 'remote' };
export const unwritable = { name: 'HttpError', code: 'INVALID_HEADER', status: 500, origin: 'local' };

export function forAll(arbitrary, check) {
  fc.assert(fc.property(arbitrary, check), { seed: 8288, numRuns: 400 });
}

export function assertRoundTrip(arbitrary, format, parse) {
  forAll(arbitrary, (value) => assert.deepEqual(parse(format(value)), value));
}

/** Each case is `[input, expected]`. */
export function assertCases(convert, cases) {
  for (const [input, expected] of cases) {
    assert.deepEqual({ input, result: convert(input) }, { input, result: expected });
  }
}
