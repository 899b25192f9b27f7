import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RequestParser, ResponseParser } from 'sluice-http/wire';
import {
  IRREGULAR_RESPONSES,
  REQUESTS,
  RESPONSES,
  bytesOf,
  comparable,
  parseAll,
} from '../support/http1-messages.js';
import { BAD_REQUESTS } from './bad-requests.js';

/** The result of parsing the text whole, once it has proved the same in two pieces cut anywhere, and in single bytes. */
function parseEveryWay(createParser, text) {
  const bytes = bytesOf(text);
  const parse = (pieces) => comparable(parseAll(createParser(), pieces));
  const whole = parse([bytes]);
  for (let at = 0; at <= bytes.length; at++)
    assert.deepEqual(parse([bytes.subarray(0, at), bytes.subarray(at)]), whole, `cut at ${at}`);
  assert.deepEqual(parse(Array.from(bytes, (byte) => Uint8Array.of(byte))), whole);
  return whole;
}

const CHUNKED_BODY = 'hello0123456789\n';

test('pipelined requests', () => {
  const { messages, code } = parseEveryWay(() => new RequestParser(), REQUESTS.slice(0, -1).join(''));
  assert.equal(code, undefined);
  assert.deepEqual(
    messages.map(({ method, target, authority, version, body }) => [
      method,
      target,
      authority,
      version,
      body,
    ]),
    [
      ['GET', '/', 'a.test', '1.1', ''],
      ['GET', '/p?q=%20', 'a.test:80', '1.1', ''],
      ['POST', '/length', '[::1]:8080', '1.1', 'hello\r\n\r\n!!'],
      ['PUT', '/0', 'a', '1.1', 'GET '],
      ['POST', '/chunks', 'a', '1.1', CHUNKED_BODY],
      ['PATCH', '/trailers', 'a', '1.1', CHUNKED_BODY],
      ['POST', '/old', '', '1.0', 'ok'],
      ['OPTIONS', '*', 'a', '1.1', ''],
      ['GET', 'http://b.test/x', 'b.test', '1.1', ''],
      ['GET', '/ws', 'a', '1.1', ''],
      ['DELETE', '/last', 'a', '1.1', ''],
    ],
  );
  assert.deepEqual(Object.fromEntries(messages[1].headers), {
    host: 'a.test:80',
    accept: '*/*',
    'x-empty': '',
    'x-high': '\xe9\xa0',
  });
  assert.deepEqual(Object.fromEntries(messages[5].trailers), { 'x-sum': '1', 'x-two': '2' });
});

test('consecutive responses', () => {
  const text = RESPONSES.filter((response) => !response.includes(' 101 ')).join('');
  const { messages, code } = parseEveryWay(() => new ResponseParser({ strict: true }), text);
  assert.equal(code, undefined);
  assert.deepEqual(
    messages.map(({ status, body }) => `${status} ${body}`),
    [
      '200 ok\r\n\r\n',
      `201 ${CHUNKED_BODY}`,
      `200 ${CHUNKED_BODY}`,
      '100 ',
      '103 ',
      '204 ',
      '304 ',
      '200 ok',
      '500 until the close',
    ],
  );
});

test('responses that need repair', () => {
  const bodies = IRREGULAR_RESPONSES.map(
    (text) => parseEveryWay(() => new ResponseParser(), text).messages[0].body,
  );
  assert.deepEqual(bodies, ['ok', 'ok', 'ok', 'ok!', 'audio']);
  for (const text of IRREGULAR_RESPONSES)
    assert.equal(parseEveryWay(() => new ResponseParser({ strict: true }), text).code, 'MALFORMED_MESSAGE');
});

test('bad requests', () => {
  for (const [what, text, status = 400] of BAD_REQUESTS)
    assert.equal(parseEveryWay(() => new RequestParser(), text).status, status, what);
});

test('a message cut off anywhere is never whole', () => {
  const cases = [
    [RequestParser, REQUESTS[2]],
    [RequestParser, REQUESTS[5]],
    [ResponseParser, RESPONSES[0]],
    [ResponseParser, RESPONSES[2]],
  ];
  for (const [Parser, text] of cases) {
    for (let length = 1; length < text.length; length++) {
      const { messages, error } = parseAll(new Parser(), [bytesOf(text.slice(0, length))]);
      assert.equal(error.code, 'CONNECTION_CLOSED');
      assert.equal(messages[0]?.endsAt, undefined);
    }
  }
});

test('limits are exact', () => {
  const [, text] = REQUESTS;
  const statusWith = (limits) => parseEveryWay(() => new RequestParser(limits), text).status;
  const headBytes = text.trimStart().length;
  assert.equal(statusWith({ maxHeadBytes: headBytes, maxHeadFields: 4 }), undefined);
  assert.equal(statusWith({ maxHeadBytes: headBytes - 1 }), 431);
  assert.equal(statusWith({ maxHeadFields: 3 }), 431);
  assert.equal(statusWith({ maxHeadBytes: 10 }), 414);
});
