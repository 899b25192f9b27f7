import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import {
  formatElements,
  formatForwarded,
  formatLink,
  parseElements,
  parseForwarded,
  parseLink,
} from 'sluice-http/headers';
import {
  anyText,
  assertCases,
  assertRoundTrip,
  fieldText,
  paramsOf,
  received,
  record,
  token,
  unwritable,
} from './support.js';

test('elements respect quoted strings and skip malformed members', () => {
  const element = (name, rest) => ({ name, params: {}, ...rest });
  assertCases(parseElements, [
    [undefined, []],
    [' , ,GET,, ', [element('GET')]],
    ['a="x,\\"y;" ; P = 1;p=2;flag', [element('a', { value: 'x,"y;', params: { p: '1', flag: '' } })]],
    ['a="1"x"2,3", =4, b', [element('b')]],
    ['a, b="never closed, c', [element('a')]],
    ['a=\xc3\xa0', [element('a', { value: '\xc3\xa0' })]],
    ['a;__proto__=x', [element('a', { params: { ['__proto__']: 'x' } })]],
  ]);
  const elements = record(
    { name: fieldText.filter(Boolean), value: fieldText, params: paramsOf(fieldText) },
    ['name', 'params'],
  );
  assertRoundTrip(fc.array(elements), formatElements, parseElements);
});

test('links keep commas in their URL and prefer title*', () => {
  const link = (url, rel, rest) => ({ url, rel, params: {}, ...rest });
  const extended = "title*=UTF-8'de'n%c3%a4chstes%20Kapitel";
  assertCases(parseLink, [
    ['<http://a.test/foo,bar.html>; rel="canonical"', [link('http://a.test/foo,bar.html', ['canonical'])]],
    [`</4>; title=x; ${extended}`, [link('/4', [], { title: 'nächstes Kapitel' })]],
    [`</4>; ${extended}; title=x`, [link('/4', [], { title: 'nächstes Kapitel' })]],
    ["</4>; title*=UTF-8''%ff; title=x", [link('/4', [], { title: 'x' })]],
    ['<>; REL="Next  http://a.test/X"; rel=up', [link('', ['next', 'http://a.test/X'])]],
    ['junk; t="a, <b>", </ok>;type=text/css', [link('/ok', [], { params: { type: 'text/css' } })]],
    ['</open; rel=a, </ok>; rel=b', [link('/ok', ['b'])]],
    ['</ni\xc3\xb1o>', [link('/ni%C3%B1o', [])]],
  ]);
  assert.equal(formatLink([{ url: '/ñ >', rel: 'next' }]), '</%C3%B1%20%3E>; rel="next"');
  assert.throws(() => formatLink([{ url: '/', rel: 'a', params: { rel: 'b' } }]), unwritable);
  const url = fc.webUrl({ withQueryParameters: true, size: 'xsmall' });
  const links = record({ url, rel: fc.array(token), title: anyText, params: paramsOf(anyText) }, [
    'url',
    'rel',
    'params',
  ]);
  assertRoundTrip(fc.array(links, { maxLength: 3 }), formatLink, parseLink);
});

test('Forwarded never drops a hop in silence', () => {
  assert.deepEqual(parseForwarded('For="[::1]:47";proto=https;, ,for=_a'), [
    { for: '[::1]:47', proto: 'https' },
    { for: '_a' },
  ]);
  assert.deepEqual(parseForwarded(undefined), []);
  for (const value of ['for=_forged, for="x, for=_real', 'for=a;FOR=b', 'for', 'a b=c']) {
    assert.throws(() => parseForwarded(value), received);
  }
  assert.equal(
    formatForwarded([{ for: '::1', by: undefined, host: 'a.test:80' }]),
    'for="[::1]";host="a.test:80"',
  );
  assert.throws(() => formatForwarded([{}]), unwritable);
  const hop = paramsOf(fieldText).filter((pairs) => Object.keys(pairs).length > 0);
  assertRoundTrip(fc.array(hop), formatForwarded, parseForwarded);
});
