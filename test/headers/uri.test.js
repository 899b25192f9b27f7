import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  formatCidUrl,
  formatContentId,
  formatPath,
  formatQuery,
  parseCidUrl,
  parseContentId,
  parseLocation,
  parsePath,
  splitUri,
} from 'sluice-http/headers';
import { anyText, assertCases, assertRoundTrip, fieldText, forAll, received, unwritable } from './support.js';

test('splitUri changes nothing', () => {
  assert.deepEqual(splitUri('HTTP://u@A.test:80/a/../%7e?q?#f#'), {
    scheme: 'HTTP',
    schemeSpecificPart: '//u@A.test:80/a/../%7e?q?',
    authority: 'u@A.test:80',
    path: '/a/../%7e',
    query: 'q?',
    fragment: 'f#',
  });
  assertCases(
    (reference) => Object.values(splitUri(reference)),
    [
      ['urn:a:b', ['urn', 'a:b', undefined, 'a:b', undefined, undefined]],
      ['file:///a?#', ['file', '///a?', '', '/a', '', '']],
      ['./a:b', [undefined, './a:b', undefined, './a:b', undefined, undefined]],
    ],
  );
  forAll(fc.string({ unit: fc.constantFrom(...'a:/?#%\n', '//') }), (reference) => {
    const { scheme, authority, path, query, fragment } = splitUri(reference);
    const part = (before, text, after = '') => (text === undefined ? '' : before + text + after);
    assert.equal(
      part('', scheme, ':') + part('//', authority) + path + part('?', query) + part('#', fragment),
      reference,
    );
  });
});

test('paths and queries survive a trip through URL', () => {
  assert.equal(formatPath(['First Last', 'a+b', '50%', 'a/b']), '/First%20Last/a%2Bb/50%25/a%2Fb');
  assert.equal(
    formatQuery({ n: 'First Last', v: ['a+b', '50%', 0], no: undefined }),
    'n=First%20Last&v=a%2Bb&v=50%25&v=0',
  );
  const segment = anyText.filter((text) => !/^\.{0,2}$/.test(text));
  assertRoundTrip(fc.array(segment), formatPath, (path) =>
    parsePath(new URL(path, 'http://a.test').pathname),
  );
  assertRoundTrip(fc.array(fc.tuple(anyText, anyText)), formatQuery, (query) => [
    ...new URL(`http://a.test/?${query}`).searchParams,
  ]);
  assert.deepEqual(parsePath('/a+b/ni\xc3\xb1o/'), ['a+b', 'niño', '']);
  for (const segments of [
    ['a', '..'],
    ['', 'b.test'],
  ])
    assert.throws(() => formatPath(segments), unwritable);
  for (const path of ['/50%', '/%ff']) assert.throws(() => parsePath(path), received);
});

test('Location', () => {
  assertCases(
    (value) => parseLocation(value, 'http://a.test/x/y#top').href,
    [
      ['/ni\xc3\xb1o', 'http://a.test/ni%C3%B1o#top'],
      ['caf\xe9?a b#end', 'http://a.test/x/caf%E9?a%20b#end'],
      ['//b\xc3\xbccher.test#', 'http://xn--bcher-kva.test/#'],
    ],
  );
  assert.throws(() => parseLocation('http://[', 'http://a.test'), received);
  const long = '%E4%B8%80'.repeat(500);
  for (const start of ['//', ' https:', '\\\t/user@']) {
    assert.throws(() => parseLocation(start + long, 'http://a.test'), { ...received, message: /too long/ });
  }
  assert.equal(parseLocation(`//b.test/${long}`, 'http://a.test').pathname, `/${long}`);
});

test('Content-ID and cid: URLs', () => {
  assertCases(parseContentId, [
    [' <a@b> ', 'a@b'],
    ['a@b', 'a@b'],
    [undefined, undefined],
  ]);
  assert.equal(formatCidUrl('<foo4%foo1@a.test>'), 'cid:foo4%25foo1@a.test');
  assert.equal(parseCidUrl('CID:%3Ca%40b%3E'), 'a@b');
  assert.throws(() => parseContentId('<>'), received);
  for (const url of ['mid:a', 'cid:a%0D%0Ab']) assert.throws(() => parseCidUrl(url), received);
  const id = fieldText.map((text) => text.replace(/[<>\t]/g, '').trim()).filter(Boolean);
  assertRoundTrip(id, formatContentId, parseContentId);
  assertRoundTrip(id, formatCidUrl, parseCidUrl);
});
