// What the parsers accept is tested with the engine, in test/http1. This is about their interface.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { HpackDecoder, HpackEncoder, RequestParser, ResponseParser } from 'sluice-http/wire';
import { bytesOf, latin1 } from '../support/http1-messages.js';
import { get, ok } from '../support/raw-http1.js';

const read = (parser, text) => [...parser.read(bytesOf(text))];
const typesOf = (events) => events.map(({ type }) => type).join(' ');

describe('message parsers', () => {
  test('give the messages before bad input, then throw, and go on throwing', () => {
    const parser = new RequestParser({ scheme: 'https' });
    const events = parser.read(bytesOf(`${get('/')}\0`));
    const { headers, ...head } = events.next().value.head;
    assert.deepEqual(head, { method: 'GET', target: '/', scheme: 'https', authority: 'a', version: '1.1' });
    assert.equal(headers.get('Host'), 'a');
    assert.equal(events.next().value.type, 'end');
    for (const call of [() => events.next(), () => read(parser, get('/')), () => parser.finish()])
      assert.throws(call, { name: 'HttpError', code: 'MALFORMED_MESSAGE', status: 400 });
  });

  test('can be left at an end, and taken up again with its rest', () => {
    const parser = new RequestParser();
    let rest;
    for (const event of parser.read(bytesOf(get('/1') + get('/2')))) if ((rest = event.rest)) break;
    assert.equal(latin1(rest), get('/2'));
    assert.equal([...parser.read(rest)][0].head.target, '/2');
  });

  test('take a change of method between responses in one input', () => {
    const parser = new ResponseParser();
    const events = [];
    parser.method = 'HEAD';
    for (const event of parser.read(bytesOf(ok('ab').slice(0, -2) + ok('cd')))) {
      events.push(event);
      if (event.type === 'end') parser.method = 'GET';
    }
    assert.equal(typesOf(events), 'head end head data end');
  });

  test('leave what follows the last message unparsed', () => {
    const cases = [
      [new ResponseParser(), 'HTTP/1.1 101 Switching\r\n\r\n'],
      [new ResponseParser(), ok('', 'Connection: close\r\n')],
      [Object.assign(new ResponseParser(), { method: 'CONNECT' }), ok('12345').slice(0, -5)],
      [new RequestParser(), 'CONNECT a:1 HTTP/1.1\r\nHost: a:1\r\n\r\n'],
    ];
    for (const [parser, text] of cases) {
      const [, end, ...others] = read(parser, `${text}other`);
      assert.deepEqual(
        [end.keepAlive, latin1(end.rest), others, read(parser, text)],
        [false, 'other', [], []],
      );
    }
  });

  test('end a close-delimited response at finish, once', () => {
    const parser = new ResponseParser();
    assert.equal(
      typesOf(read(parser, 'HTTP/1.1 100 Go\r\n\r\nHTTP/1.1 200 OK\r\n\r\nab')),
      'information head data',
    );
    assert.deepEqual([typesOf(parser.finish()), parser.finish()], ['end', []]);
  });

  test('refuse bad arguments', () => {
    assert.throws(() => new RequestParser().read('GET'), { code: 'INVALID_ARGUMENT' });
    assert.throws(() => new ResponseParser({ maxHeadBytes: -1 }), { message: /maxHeadBytes/ });
  });
});

describe('HPACK', () => {
  const FIELDS = [
    [':path', '/a'],
    ['x-note', '\xe9'],
    ['x-note', '2'],
  ];

  test('decodes the first request of RFC 7541 C.4', () => {
    assert.deepEqual(
      new HpackDecoder().decode(new Uint8Array(Buffer.from('828684418cf1e3c2e5f23a6ba0ab90f4ff', 'hex'))),
      [
        [':method', 'GET'],
        [':scheme', 'http'],
        [':path', '/'],
        [':authority', 'www.example.com'],
      ],
    );
  });

  test('blocks stay whole while later ones are encoded, and follow the table size', () => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder()];
    const blocks = [
      encoder.encode([
        [':Path', '/a'],
        ['X-Note', '\xe9'],
        ['x-note', 2],
      ]),
      encoder.encode(FIELDS),
    ];
    assert.ok(blocks[1].length < blocks[0].length);
    for (const block of blocks) assert.deepEqual(decoder.decode(block), FIELDS);
    for (const side of [encoder, decoder]) side.setMaxTableBytes(0);
    assert.deepEqual(decoder.decode(encoder.encode(FIELDS)), FIELDS);
  });

  test('an invalid field leaves the encoder in step', () => {
    const encoder = new HpackEncoder();
    for (const field of [
      ['a', 'b\r\n'],
      [':', 'b'],
      ['::a', 'b'],
      ['a b', 'c'],
      [undefined, 'c'],
    ])
      assert.throws(() => encoder.encode([...FIELDS, field]), { code: 'INVALID_HEADER' });
    assert.deepEqual(new HpackDecoder().decode(encoder.encode(FIELDS)), FIELDS);
  });

  test('the decoder outlives a block that is too large or malformed, but not an undecodable one', () => {
    const [encoder, decoder] = [new HpackEncoder(), new HpackDecoder({ maxHeadFields: 1 })];
    assert.throws(() => decoder.decode(encoder.encode(FIELDS)), {
      code: 'HEAD_TOO_LARGE',
      message: /maxHeadFields/,
    });
    assert.throws(() => decoder.decode(bytesOf('\x00\x01A\x01b')), { code: 'MALFORMED_MESSAGE' });
    assert.deepEqual(decoder.decode(encoder.encode([FIELDS[1]])), [FIELDS[1]]);
    for (const block of ['\x80', '\x82'])
      assert.throws(() => decoder.decode(bytesOf(block)), { code: 'PROTOCOL_ERROR' });
  });
});
