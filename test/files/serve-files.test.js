import assert from 'node:assert/strict';
import { symlinkSync, unlinkSync, utimesSync, writeFileSync } from 'node:fs';
import http from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { fileReply, serveFiles } from 'sluice-http/files';
import { readMultipart } from 'sluice-http/multipart';
import { tempFolder } from '../support/content.js';
import { seededRandom } from '../support/random.js';
import { http1, onBothProtocols } from '../support/setups.js';

const LARGE = seededRandom(3).bytes(700_000);
const ODD_NAME = `<img src=x onerror='a'>&"#?%.txt`;

function site(t) {
  const folder = tempFolder(t, {
    'secret.txt': 'SECRET',
    'www-private/a.txt': 'SECRET',
    'www/digits.txt': '0123456789',
    'www/empty': '',
    'www/large.bin': LARGE,
    'www/.env': 'SECRET',
    'www/.git/config': 'SECRET',
    'www/docs/index.html': '<p>docs',
    'www/<b>/é 1.css': 'css',
    'www/<b>/sub/a': '',
    'www/<b>/.hidden': 'SECRET',
    [`www/<b>/${ODD_NAME}`]: 'odd',
    'www/trap/a': '',
  });
  const root = join(folder, 'www');
  for (const [link, target] of Object.entries({
    out: '..',
    sibling: '../www-private',
    'to-env': '.env',
    loop: 'loop',
    'alias.css': 'digits.txt',
    '<b>/leak': '../../secret.txt',
    'trap/index.html': '../../secret.txt',
  })) {
    symlinkSync(target, join(root, link));
  }
  utimesSync(join(root, 'digits.txt'), 1e9, 1e9);
  return root;
}

async function start(setup, t, options, root = site(t)) {
  const { send, server } = await setup.pair(t, serveFiles(root, options));
  async function get(path, headers, method) {
    const response = await send(path, { headers, method });
    return {
      ...Object.fromEntries(response.headers),
      status: response.status,
      text: await response.body.text(),
    };
  }
  return { root, send, server, get };
}

function assertHas(actual, expected) {
  assert.deepEqual(Object.fromEntries(Object.keys(expected).map((key) => [key, actual[key]])), expected);
}

onBothProtocols((setup) => {
  test('serves files with their types and lengths', async (t) => {
    const { get, send } = await start(setup, t);
    const head = { status: 200, 'content-type': 'text/plain; charset=utf-8', 'content-length': '10' };
    assertHas(await get('/digits.txt?v=1'), { ...head, text: '0123456789' });
    assertHas(await get('/digits.txt', { range: 'bytes=0-1' }, 'HEAD'), { ...head, text: '' });
    assertHas(await get('/empty'), { status: 200, 'content-type': 'application/octet-stream', text: '' });
    assertHas(await get('/%3Cb%3E/%C3%A9%201.css'), { text: 'css' });
    assertHas(await get('/alias.css'), { 'content-type': 'text/css; charset=utf-8', text: '0123456789' });
    assert.ok(LARGE.equals(await (await send('/large.bin')).body.bytes()));
    assertHas(await get('/digits.txt', {}, 'DELETE'), { status: 405, allow: 'GET, HEAD' });
    for (const path of ['/none', '/digits.txt/', '/digits.txt/a', '/', `/${'a'.repeat(5000)}`]) {
      assertHas(await get(path), { status: 404 });
    }
    assertHas(await get('/%zz'), { status: 400 });
  });

  test('answers conditional requests', async (t) => {
    const { get, root } = await start(setup, t, { headers: { 'cache-control': 'max-age=9' } });
    const { etag, 'last-modified': date } = await get('/digits.txt');
    assert.equal(date, 'Sun, 09 Sep 2001 01:46:40 GMT');
    const unchanged = { status: 304, etag, 'cache-control': 'max-age=9', text: '' };
    assertHas(await get('/digits.txt', { 'if-none-match': `"x", W/${etag}` }), unchanged);
    assertHas(await get('/digits.txt', { 'if-modified-since': date }), unchanged);
    assertHas(await get('/digits.txt', { 'if-match': '"x"' }), { status: 412, 'cache-control': undefined });
    assertHas(await get('/digits.txt', { range: 'bytes=8-', 'if-range': etag }), { status: 206, text: '89' });
    writeFileSync(join(root, 'digits.txt'), 'abcdefghij');
    assertHas(await get('/digits.txt', { 'if-none-match': etag }), { status: 200 });
    assertHas(await get('/digits.txt', { range: 'bytes=8-', 'if-range': etag }), { text: 'abcdefghij' });
  });

  test('serves ranges', async (t) => {
    const { get, send } = await start(setup, t);
    for (const [range, status, contentRange, text] of [
      ['bytes=2-4', 206, 'bytes 2-4/10', '234'],
      ['bytes=-2', 206, 'bytes 8-9/10', '89'],
      ['bytes=0-1,1-2,0-2', 206, 'bytes 0-2/10', '012'],
      ['bytes=10-', 416, 'bytes */10', 'Range Not Satisfiable\n'],
      ['lines=1-2', 200, undefined, '0123456789'],
      [`bytes=${'0-0,'.repeat(17)}`, 200, undefined, '0123456789'],
    ]) {
      assertHas(await get('/digits.txt', { range }), { status, 'content-range': contentRange, text });
    }
    const parts = [];
    for await (const part of readMultipart(
      (await send('/digits.txt', { headers: { range: 'bytes=7-,0-1' } })).body,
    )) {
      parts.push(`${part.headers.get('content-range')} ${part.contentType} ${await part.body.text()}`);
    }
    assert.deepEqual(parts, [
      'bytes 7-9/10 text/plain; charset=utf-8 789',
      'bytes 0-1/10 text/plain; charset=utf-8 01',
    ]);
  });

  test('a directory gets its slash and then its index file', async (t) => {
    const { get } = await start(setup, t, { index: ['none.html', 'index.html'] });
    assertHas(await get('/docs?a=1'), { status: 301, location: './docs/?a=1' });
    assertHas(await get('/docs/'), { text: '<p>docs', 'content-type': 'text/html; charset=utf-8' });
    assertHas(await get('/trap'), { status: 404 });
  });

  test('a listing escapes names, and links to exactly what can be fetched', async (t) => {
    const { get } = await start(setup, t, { listings: true });
    const page = (await get('/%3Cb%3E/')).text;
    assert.doesNotMatch(page, /<img|<b>|hidden|leak/);
    const unescape = (html) => html.replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    const links = [...page.matchAll(/<a href="([^"]*)">([^<]*)</g)].map((match) =>
      match.slice(1).map(unescape),
    );
    assert.deepEqual(
      links.map(([, name]) => name),
      ['../', 'sub/', ODD_NAME, 'é 1.css'],
    );
    for (const [href] of links)
      assertHas(await get(new URL(href, 'http://a.test/%3Cb%3E/').pathname), { status: 200 });
  });

  test('prefix, headers, dotfiles and fallback', async (t) => {
    const { get } = await start(setup, t, {
      prefix: '/static',
      showDotfiles: true,
      headers: (path) => ({ 'x-path': path, 'content-type': 'a/b' }),
      fallback: ({ method }) => ({ status: 418, body: method }),
    });
    assertHas(await get('/static/docs/'), { 'x-path': 'docs/index.html', 'content-type': 'a/b' });
    assertHas(await get('/static/.env'), { status: 200 });
    for (const path of ['/digits.txt', '/staticx/digits.txt', '/static/none'])
      assertHas(await get(path), { status: 418 });
    assertHas(await get('/static/digits.txt', {}, 'POST'), { status: 418, text: 'POST' });
  });

  test('fileReply serves one chosen file', async (t) => {
    const root = site(t);
    const { send } = await setup.pair(t, (request) =>
      fileReply(request, join(root, request.query.get('name'))),
    );
    assert.equal(
      await (await send('/?name=digits.txt', { headers: { range: 'bytes=-1' } })).body.text(),
      '9',
    );
    for (const name of ['none', 'docs']) assert.equal((await send(`/?name=${name}`)).status, 404);
  });
});

for (const showDotfiles of [false, true]) {
  test(`nothing outside the root is served, with showDotfiles ${showDotfiles}`, async (t) => {
    const { server, root } = await start(http1, t, { listings: true, showDotfiles });
    const outside = [
      ...[
        '/../secret.txt',
        '/docs/../../secret.txt',
        '/%2e%2e/secret.txt',
        '/.%2E/secret.txt',
        '/..',
        '/./empty',
      ],
      ...['/..%2fsecret.txt', '/..%5csecret.txt', '/%252e%252e/secret.txt', '/digits.txt%00.png', '//docs'],
      ...['/out/secret.txt', '/out/', '/sibling/a.txt', '/%3Cb%3E/leak', '/trap/index.html', '/loop'],
      `/${join(root, '../secret.txt')}`,
      `${server.url}/../secret.txt`,
    ];
    const hidden = ['/.env', '/%2eenv', '/.git/config', '/.git/', '/to-env'];
    // Node's client, because it sends a path as it is given.
    const get = (path) =>
      new Promise((resolve, reject) =>
        http.get(server.url, { path, agent: false }, resolve).on('error', reject),
      );
    for (const path of showDotfiles ? outside : [...outside, ...hidden]) {
      assert.equal(await text(await get(path)), 'Not Found\n', path);
    }
    assert.doesNotMatch(await text(await get('/trap/')), /SECRET|index/);
  });
}

test('a root that is a link is followed afresh, and a missing one is reported', async (t) => {
  const folder = tempFolder(t, { '.releases/1/a': 'one', '.releases/2/a': 'two' });
  const current = join(folder, 'current');
  const { get, server } = await start(http1, t, {}, current);
  for (const [release, text] of [
    ['1', 'one'],
    ['2', 'two'],
  ]) {
    symlinkSync(`.releases/${release}`, current);
    assertHas(await get('/a'), { text });
    unlinkSync(current);
  }
  assertHas(await get('/a'), { status: 500 });
  assert.match(server.errors[0].message, /current": ENOENT/);
});
