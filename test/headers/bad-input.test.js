import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { HttpError } from 'sluice-http';
import * as headers from 'sluice-http/headers';
import { forAll } from './support.js';

const SECOND_ARGUMENT = {
  parseRange: 100,
  parseLocation: 'http://a.test/',
  matchesIfRange: {},
  negotiateEncoding: ['gzip'],
  negotiateLanguage: ['en'],
  negotiateMediaType: ['a/b'],
};
const readers = Object.keys(headers)
  .filter((name) => !/^(format|check)/.test(name))
  .map((name) => [name, (value) => headers[name](value, SECOND_ARGUMENT[name])]);
readers.push([
  'checkPreconditions',
  (value) => headers.checkPreconditions({ method: 'GET', headers: new Map([['if-none-match', value]]) }, {}),
]);

const PREFIXES = ['', 'a/b;c=d', 'form-data;a="', 'bytes=', 'k=v;expires=', "<a>;b*=utf-8''"];
const PIECES = [' ', '"', '\\"', ',', ';a=b', '<', '%', '1', '.', '\xff'];

function readOrRefuse(read, value) {
  try {
    read(value);
  } catch (error) {
    if (!(error instanceof HttpError)) throw error;
    assert.deepEqual([error.code, error.status, error.origin], ['INVALID_HEADER', 400, 'remote']);
    assert.match(error.message, /^[ -~]{1,500}$/);
  }
}

for (const [name, read] of readers) {
  test(`${name} reads any value or refuses it with a printable 400`, () => {
    const unit = fc.constantFrom(...PREFIXES, ...PIECES, '>', '=', '-', '\r\n', '\0', '__proto__', '😀');
    forAll(fc.string({ unit }), (value) => readOrRefuse(read, value));
  });

  // At this length quadratic work takes minutes. Only vm can interrupt code that never yields.
  test(`${name} does not hang on long runs`, () => {
    for (const [index, piece] of PIECES.entries()) {
      for (const prefix of piece === ' ' ? PREFIXES : ['', PREFIXES[1 + (index % 5)]]) {
        const run = () => readOrRefuse(read, `${prefix}${piece.repeat(2 ** 18 / piece.length)}x`);
        runInNewContext('run()', { run }, { timeout: 10_000 });
      }
    }
  });
}

test('no text can add a header line', () => {
  const text = 'a\r\nx-added: 1';
  const pairs = [{ [text]: 'a' }, { a: text }];
  for (const write of [
    () => headers.formatLink([{ url: '/', rel: text }]),
    () => headers.formatElements([{ name: text }]),
    () => headers.formatElements([{ name: 'a', value: text }]),
    () => headers.formatContentDisposition('a', { type: text }),
    () => headers.formatContentDisposition('a', { params: { [text]: 'é' } }),
    () => headers.formatMediaType({ type: `a/${text}` }),
    () => headers.formatEntityTag({ tag: text }),
    () => headers.formatContentId(text),
    () => headers.formatSetCookie({ name: 'a', value: 'b', path: `/${text}` }),
    ...pairs.flatMap((params) => [
      () => headers.formatElements([{ name: 'a', params }]),
      () => headers.formatMediaType({ type: 'a/b', params }),
      () => headers.formatForwarded([params]),
      () => headers.formatCookie(params),
    ]),
  ]) {
    assert.throws(write, { code: 'INVALID_HEADER', origin: 'local', message: /^[ -~]+$/ });
  }
});
