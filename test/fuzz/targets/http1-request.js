// Requests with bodies: the result is the same however the bytes are split, and what is accepted is unambiguous.
import assert from 'node:assert/strict';
import { RequestParser } from 'sluice-http/wire';
import {
  FRAGMENTS,
  REQUESTS,
  comparable,
  latin1,
  parseAll,
  pipelines,
  randomPieces,
} from '../../support/http1-messages.js';

export const tokens = FRAGMENTS;
export const corpus = (random) => pipelines(REQUESTS, random);

export function run(input, random) {
  const limits = random.chance(0.2)
    ? { maxHeadBytes: random.int(1, 120), maxHeadFields: random.int(0, 4) }
    : {};
  const whole = parseAll(new RequestParser(limits), [input]);
  const split = parseAll(new RequestParser(limits), randomPieces(input, random));
  assert.deepEqual(comparable(split), comparable(whole));
  let start = 0;
  for (const request of whole.messages.filter(({ endsAt }) => endsAt !== undefined)) {
    checkFraming(request, latin1(input.subarray(start, request.endsAt)));
    start = request.endsAt;
  }
  const { error } = whole;
  return error === undefined ? 'accepted' : `${error.code} ${error.status}`;
}

/** Frames the accepted bytes again, in the plainest way. */
function checkFraming({ headers, trailers, body }, text) {
  const message = text.replace(/^(\r?\n)+/, '');
  const headEnd = message.indexOf('\r\n\r\n');
  const lines = message.slice(0, headEnd).split('\r\n');
  assert.equal(lines.length, headers.length + 1);
  for (const text of [...lines, ...trailers.flat()]) assert.doesNotMatch(text, /[^\t -~\x80-\xff]/);
  const framing = lines.slice(1).filter((line) => /^\s*(content-length|transfer-encoding)\s*:/i.test(line));
  assert.ok(framing.length <= 1);
  const content = message.slice(headEnd + 4);
  if (/^transfer-encoding:[ \t]*chunked[ \t]*$/i.test(framing[0]))
    return assert.equal(unchunk(content), body);
  assert.equal(content, body);
  assert.equal(
    body.length,
    Number(/^content-length:[ \t]*(\d+)[ \t]*$/i.exec(framing[0] ?? 'content-length:0')[1]),
  );
}

function unchunk(text) {
  const sizeLine = /([\da-f]+)(?:[ \t]*;[^\r\n]*)?\r\n/iy;
  for (let body = ''; ;) {
    const size = parseInt(sizeLine.exec(text)[1], 16);
    const start = sizeLine.lastIndex;
    if (size === 0) {
      assert.equal(text.indexOf('\r\n\r\n', start - 2), text.length - 4);
      return body;
    }
    body += text.slice(start, start + size);
    assert.ok(text.startsWith('\r\n', start + size));
    sizeLine.lastIndex = start + size + 2;
  }
}
