import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { formatCookie, formatSetCookie, parseCookie, parseSetCookie } from 'sluice-http/headers';
import {
  assertCases,
  assertRoundTrip,
  fieldText,
  paramsOf,
  record,
  token,
  unwritable,
  wholeSecond,
} from './support.js';

const cookieValue = fieldText.map((text) => text.replace(/[;\t]/g, '').trim());

test('Cookie', () => {
  assert.deepEqual(
    [...parseCookie('a=1;b = "x=%20" ; junk; =v; a=2; c=')],
    [
      ['a', '1'],
      ['b', '"x=%20"'],
      ['c', ''],
    ],
  );
  assert.equal(formatCookie({ a: '1', b: '' }), 'a=1; b=');
  assert.throws(() => formatCookie({ a: 'secret; admin=1' }), {
    ...unwritable,
    message: /^(?!.*secret).*semicolon/,
  });
  assertRoundTrip(
    paramsOf(cookieValue).map((pairs) => new Map(Object.entries(pairs))),
    formatCookie,
    parseCookie,
  );
});

test('Set-Cookie is read as browsers read it', () => {
  const cookie = (attributes) => ({ name: 'k', value: 'v', ...attributes });
  const expires = new Date('2021-06-09T10:18:04Z');
  assertCases(parseSetCookie, [
    ['junk; a=b', undefined],
    ['k=a\x01b', cookie({ value: 'a\x01b' })],
    ['k=v; expires=Wed, 09-Jun-21 10:18:04 GMT', cookie({ expires })],
    ['k=v; Expires=10:18:4 2021 June 9; Expires=never', cookie({ expires })],
    ['k=v; Max-Age=1x; Path=relative; SameSite=odd; Domain=; Other=1', cookie()],
    [
      'k=v;max-age=-1;DOMAIN=.A.test;samesite=lax',
      cookie({ maxAgeSeconds: -1, domain: 'a.test', sameSite: 'Lax' }),
    ],
  ]);
  const yes = fc.constant(true);
  const model = {
    name: token,
    value: cookieValue,
    expires: wholeSecond,
    maxAgeSeconds: fc.integer(),
    domain: fc.domain(),
    path: cookieValue.map((text) => `/${text}`),
    secure: yes,
    httpOnly: yes,
    partitioned: yes,
    sameSite: fc.constantFrom('Strict', 'Lax', 'None'),
  };
  assertRoundTrip(record(model, ['name', 'value', 'secure']), formatSetCookie, parseSetCookie);
});

test('a cookie that browsers would drop or misread is refused', () => {
  for (const change of [
    { sameSite: 'None' },
    { sameSite: 'Lax; Domain=a.test' },
    { partitioned: true },
    { name: '__Secure-k' },
    { name: '__Host-k', secure: true },
    { path: '/; Secure' },
    { domain: 'a.test:80' },
    { maxAgeSeconds: 0.5 },
    { value: 'v'.repeat(4096) },
  ]) {
    assert.throws(() => formatSetCookie({ name: 'k', value: 'v', ...change }), unwritable);
  }
});
