import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  formatMediaType,
  negotiateEncoding,
  negotiateLanguage,
  negotiateMediaType,
  parseMediaType,
} from 'sluice-http/headers';
import {
  assertCases,
  assertRoundTrip,
  fieldText,
  paramsOf,
  received,
  record,
  token,
  unwritable,
} from './support.js';

test('media types', () => {
  assert.deepEqual(parseMediaType('Text/HTML; bad; Charset="UTF-8"'), {
    type: 'text/html',
    params: { charset: 'UTF-8' },
  });
  assert.equal(parseMediaType(undefined), undefined);
  assert.throws(() => parseMediaType('html'), { ...received, message: /"html".*type\/subtype/ });
  assert.throws(() => parseMediaType(`a/b;c=d${' '.repeat(65)}e`), { ...received, message: /64 spaces/ });
  assert.throws(() => formatMediaType({ type: 'text/html; charset=utf-8' }), unwritable);
  const type = fc.tuple(token, token).map((parts) => parts.join('/'));
  assertRoundTrip(record({ type, params: paramsOf(fieldText) }), formatMediaType, parseMediaType);
});

test('Accept: the closest range sets the weight', () => {
  assertCases(
    (accept) => negotiateMediaType(accept, ['text/html', 'application/json', 'text/plain;format=flowed']),
    [
      [undefined, 'text/html'],
      ['application/json, text/html', 'text/html'],
      ['*/*;q=0.1, APPLICATION/*', 'application/json'],
      ['text/*, text/html;q=0', 'text/plain;format=flowed'],
      ['text/plain, text/plain;format=flowed;q=0', undefined],
      ['text/plain;format=fixed', undefined],
      ['application/json; charset=utf-8', 'application/json'],
      ['text/html;q=high, application/json;q=0.1', 'application/json'],
      ['image/gif, *; q=.2, */*; q=.2', 'text/html'],
    ],
  );
});

test('Accept-Encoding: identity is acceptable until refused', () => {
  assertCases(
    (accept) => negotiateEncoding(accept, ['br', 'gzip']),
    [
      [undefined, 'identity'],
      ['', 'identity'],
      ['gzip, deflate, br', 'br'],
      ['br;q=0.5, X-GZIP', 'gzip'],
      ['gzip;q=0.001', 'gzip'],
      ['gzip;q=0.5, identity', 'identity'],
      ['*, br;q=0', 'gzip'],
      ['gzip;q=0', 'identity'],
      ['*;q=0', undefined],
      ['zstd, identity;q=0', undefined],
    ],
  );
});

test('Accept-Language matches whole subtags', () => {
  assertCases(
    (accept) => negotiateLanguage(accept, ['en-GB', 'de']),
    [
      [undefined, 'en-GB'],
      ['de;q=0.5, en', 'en-GB'],
      ['de-CH', 'de'],
      ['*, en;q=0', 'de'],
      ['de-CH;q=0, *;q=0.5, en;q=0.1', 'de'],
      ['e, den', undefined],
    ],
  );
});
