import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RequestParser } from '#dist/engine/http1/request-parser.js';

function parse(pieces) {
  const parser = new RequestParser({ maxHeadBytes: 1000, maxHeadFields: 10 }, 'http');
  try {
    for (const piece of pieces) parser.read(piece, 0);
    return parser.head.headers.get('a');
  } catch (error) {
    return error.code;
  }
}

test('every byte is judged at every place in a value, whole or split beside it', () => {
  for (let byte = 0; byte < 256; byte++) {
    const isAllowed = byte === 0x09 || (byte >= 0x20 && byte !== 0x7f);
    for (let place = 1; place <= 9; place++) {
      const value = 'x'.repeat(place) + String.fromCharCode(byte) + 'y'.repeat(9);
      const head = Buffer.from(`GET / HTTP/1.1\r\nHost: h\r\nA: ${value}\r\n\r\n`, 'latin1');
      const splits = [-14, -13].map((at) => [head.subarray(0, at), head.subarray(at)]);
      for (const pieces of [[head], ...splits])
        assert.equal(parse(pieces), isAllowed ? value : 'MALFORMED_MESSAGE', `byte ${byte} at ${place}`);
    }
  }
});
