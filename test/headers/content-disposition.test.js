import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { formatContentDisposition, parseContentDisposition, safeFilename } from 'sluice-http/headers';
import { anyText, assertCases, forAll, paramsOf, received, utf8Bytes } from './support.js';

const filenameOf = (value) => parseContentDisposition(value).filename;

test('reads names as servers write them', () => {
  assert.deepEqual(parseContentDisposition('INLINE; FileName=a; size=3'), {
    type: 'inline',
    filename: 'a',
    params: { size: '3' },
  });
  assertCases(filenameOf, [
    ['attachment', undefined],
    ['attachment; filename="a;\\"b\\".txt"', 'a;"b".txt'],
    ['attachment; filename=a, b.txt;', 'a, b.txt'],
    ['filename=a.txt', 'a.txt'],
    ['attachment; filename="50%25"', '50%25'],
    ["attachment; filename*=utf-8''%e2%82%ac; filename=EUR", '€'],
    ["attachment; filename*=iso-8859-1'en'%A3", '£'],
    ["attachment; filename*=utf-8''%e; filename=plain", 'plain'],
    [utf8Bytes('attachment; filename=voilà'), 'voilà'],
    ['attachment; filename="caf\xe9"', 'café'],
    ['form-data; filename="C:\\dir\\a.txt"', 'C:\\dir\\a.txt'],
    ['form-data; name="a\\"; filename="old \\"curl\\".txt"', 'old "curl".txt'],
  ]);
  assert.equal(parseContentDisposition(undefined), undefined);
  assert.throws(() => parseContentDisposition('; filename=a'), received);
});

test('any name goes out as ASCII and comes back whole', () => {
  assertCases(formatContentDisposition, [
    [undefined, 'attachment'],
    ['a b.txt', 'attachment; filename="a b.txt"'],
    ['"é".txt', `attachment; filename="_e_.txt"; filename*=UTF-8''%22%C3%A9%22.txt`],
    ['%41', `attachment; filename="_41"; filename*=UTF-8''%2541`],
  ]);
  forAll(fc.tuple(anyText, paramsOf(anyText)), ([stem, params]) => {
    const filename = stem.repeat(30);
    const value = formatContentDisposition(filename, { type: 'inline', params });
    assert.match(value, /^[ -~]+$/);
    assert.deepEqual(parseContentDisposition(value), { type: 'inline', filename, params });
  });
});

test("form-data agrees with Node's FormData", async () => {
  for (const name of ['plain', 'a"b; c', 'back\\slash\\', 'näme 😀', 'two\r\nlines']) {
    const form = new FormData();
    form.append(name, new Blob([]), name);
    const body = Buffer.from(await new Response(form).arrayBuffer()).toString('latin1');
    const [, sent] = /Content-Disposition: (.*)/.exec(body);
    assert.equal(formatContentDisposition(name, { type: 'form-data', params: { name } }), sent);
    assert.deepEqual(parseContentDisposition(sent), { type: 'form-data', filename: name, params: { name } });
  }
});

test('a safe name is one visible segment that fits', () => {
  assertCases(safeFilename, [
    ['résumé 2.pdf', 'résumé 2.pdf'],
    ['../../a.txt', 'a.txt'],
    ['C:\\dir\\a.txt:stream', 'a.txt_stream'],
    ['.profile', 'profile'],
    ['-rf', 'rf'],
    ['a.exe. .', 'a.exe'],
    ['NUL.txt', '_NUL.txt'],
    ['a\u202egpj.exe', 'a_gpj.exe'],
    ['..', 'download'],
    [undefined, 'download'],
    [`${'€'.repeat(200)}.pdf`, `${'€'.repeat(83)}.pdf`],
  ]);
  forAll(anyText, (text) => {
    const name = safeFilename(text.repeat(40));
    assert.doesNotMatch(name, /^$|^\.|[/\\:\p{Cc}]|[. ]$/u);
    assert.ok(Buffer.byteLength(name) <= 255);
    assert.equal(safeFilename(name), name);
  });
});
