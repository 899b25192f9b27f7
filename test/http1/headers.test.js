import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { HttpHeaders } from 'sluice-http';
import { connectRaw, get } from '../support/raw-http1.js';
import { http1 } from '../support/setups.js';

const INVALID = { code: 'INVALID_HEADER' };

describe('HttpHeaders', () => {
  test('keeps order and repeats, whatever the case', () => {
    const headers = new HttpHeaders({ A: ['1', '2'], Cookie: ['x=1', 'y=2'], skipped: undefined }).append(
      'a',
      3,
    );
    assert.equal(headers.get('a'), '1, 2, 3');
    assert.equal(headers.get('COOKIE'), 'x=1; y=2');
    assert.deepEqual(headers.getAll('A'), ['1', '2', '3']);
    assert.deepEqual(
      [headers.get('skipped'), headers.getAll('skipped'), headers.has('skipped')],
      [undefined, [], false],
    );
    assert.deepEqual(
      [...headers.set('A', ' 4\t')],
      [
        ['a', '4'],
        ['cookie', 'x=1'],
        ['cookie', 'y=2'],
      ],
    );
    assert.deepEqual([headers.delete('Cookie'), headers.delete('Cookie')], [true, false]);
    assert.deepEqual([...headers], [['a', '4']]);
  });

  test('takes every form of input, and copies it', () => {
    const pairs = [
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
    ];
    const original = new HttpHeaders(pairs);
    for (const input of [original, new Headers(pairs), pairs.values(), JSON.parse(JSON.stringify(original))])
      assert.deepEqual([...new HttpHeaders(input).append('x', '')], [...pairs, ['x', '']]);
    assert.deepEqual([...original], pairs);
  });

  test('does not confuse a value with a name, or a name with a property', () => {
    const headers = new HttpHeaders(JSON.parse('{"a": "b", "__proto__": "c"}'));
    assert.deepEqual(
      [headers.has('b'), headers.get('constructor'), headers.get('__proto__')],
      [false, undefined, 'c'],
    );
    assert.deepEqual([...new HttpHeaders(Object.create({ inherited: 'x' }))], []);
  });

  test('refuses input of the wrong shape', () => {
    for (const input of [
      'a: b',
      ['ab'],
      [['a']],
      [null],
      [[1, 'b']],
      { a: null },
      { a: {} },
      { a: [['b']] },
      { a: NaN },
      { a: Infinity },
    ])
      assert.throws(() => new HttpHeaders(input), INVALID);
  });

  test('a refused value changes nothing, and is not quoted', () => {
    const headers = new HttpHeaders({ authorization: 'old' });
    assert.throws(() => headers.set('Authorization', 'secret\n'), {
      message: 'The value of header "authorization" holds U+000A, a control character',
    });
    assert.deepEqual([...headers], [['authorization', 'old']]);
  });
});

// U+010D and U+010A become CR and LF if cut down to a byte, and U+212A becomes k in lower case.
const BAD_VALUES = [
  'a\r\nx-evil: 1',
  'a\nx-evil: 1',
  'a\rb',
  'a\n',
  'a\0',
  'a\x7f',
  'a\u010d\u010ax-evil: 1',
];
const BAD_NAMES = ['', 'a b', 'a:', ':path', 'a\r\nx-evil', 'a\n', '\xe9', '\u212a'];
const BAD_FIELDS = [
  ...['x', 'host', 'connection', 'upgrade', 'content-length'].flatMap((name) =>
    BAD_VALUES.map((value) => ({ [name]: value })),
  ),
  ...BAD_NAMES.map((name) => ({ [name]: 'v' })),
];

describe('no text can add a line', () => {
  test('to a request', async (t) => {
    const { server, send } = await http1.pair(t, assert.fail);
    for (const headers of [...BAD_FIELDS, { host: 'a/b' }, { 'content-length': ['1', '2'] }])
      await assert.rejects(send('/', { headers }), { ...INVALID, processed: 'no' });
    for (const text of [...BAD_VALUES, 'a b']) {
      await assert.rejects(send('/', { method: text }), { code: 'INVALID_ARGUMENT' });
      await assert.rejects(send('/', { target: `/${text}` }), { code: 'INVALID_ARGUMENT' });
    }
    assert.equal(server.stats().connections, 0);
  });

  test('by way of a URL or a Blob type', async (t) => {
    const { send } = await http1.pair(t, ({ headers }) => ({
      body: [...headers].map(([name]) => name).join(),
    }));
    for (const text of BAD_VALUES) {
      const { body } = await send(`/${text}?${text}`, {
        method: 'PUT',
        body: new Blob(['x'], { type: text }),
      });
      assert.equal(await body.text(), 'host,content-length');
    }
  });

  const PLACES = [
    ['a reply', (request, headers) => ({ headers })],
    ['an interim response', (request, headers) => request.inform(103, headers)],
    ['trailers', (request, trailers) => ({ body: 'x', trailers })],
  ];
  for (const [place, handle] of PLACES) {
    test(`to ${place}`, async (t) => {
      const server = await http1.serve(t, (request) => handle(request, BAD_FIELDS[request.path.slice(1)]));
      for (const i of BAD_FIELDS.keys()) {
        const peer = await connectRaw(t, server);
        const text = await peer.write(get(`/${i}`, 'Connection: close\r\n')).readToEnd();
        assert.doesNotMatch(text, /evil|\r\n0\r\n/);
        assert.equal(server.errors[i].code, 'INVALID_HEADER');
      }
    });
  }
});

test('any value is either refused or survives a round trip', async (t) => {
  const { send } = await http1.pair(t, ({ headers }) => ({ headers: { x: headers.getAll('x') } }));
  const unit = fc.integer({ min: 0, max: 0x10d }).map((code) => String.fromCharCode(code));
  const property = fc.asyncProperty(fc.string({ unit, maxLength: 6 }), async (value) => {
    const response = send('/', { headers: { x: value } });
    if (/[^\t -~\x80-\xff]/.test(value)) await assert.rejects(response, INVALID);
    else assert.deepEqual((await response).headers.getAll('x'), [value.replace(/^[ \t]+|[ \t]+$/g, '')]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
