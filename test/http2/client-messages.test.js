// How the client writes requests and reads responses (RFC 9113 8).
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { skipTime } from '../support/clock.js';
import * as f from '../support/frames.js';
import { HEADERS, RESET, scriptedRequest, scriptedServer } from '../support/scripted-peer.js';
import { BAD_FIELDS, LONG_VALUE } from './fields.js';

test('opens with push off, and sends a request without its connection fields', async (t) => {
  const headers = {
    connection: 'x-hop',
    'x-hop': '1',
    'keep-alive': '5',
    te: 'gzip, trailers',
    host: 'named.test',
    'X-Kept': '1',
  };
  const { peer, sent } = await scriptedRequest(t, { request: { headers } });
  assert.equal(peer.engineSettings.ENABLE_PUSH, 0);
  assert.deepEqual(
    sent.map(({ fields, end }) => [fields, end]),
    [[{ ...f.REQUEST, ':authority': 'named.test', 'x-kept': '1', te: 'trailers' }, true]],
  );
});

test('sends an absolute target as its parts', async (t) => {
  for (const [method, target, expected] of [
    ['GET', 'HTTPS://a.test:8/u/@12?q', ['https', 'a.test:8', '/u/@12?q']],
    ['GET', 'http://a.test?q', ['http', 'a.test', '/?q']],
    ['OPTIONS', 'http://a.test', ['http', 'a.test', '*']],
    ['OPTIONS', '*', ['http', 'peer.test', '*']],
  ]) {
    const [{ fields }] = (await scriptedRequest(t, { request: { method, target } })).sent;
    assert.deepEqual([fields[':scheme'], fields[':authority'], fields[':path']], expected);
  }
});

for (const [name, opening] of [
  ['speaks HTTP/1.1', f.join('HTTP/1.1 400 Bad Request\r\n\r\n')],
  ['does not begin with SETTINGS', f.ping()],
  ['sets ENABLE_PUSH', f.settings({ ENABLE_PUSH: 1 })],
  ['answers a stream that was never opened', f.join(f.settings(), f.response(3))],
  ['sends PRIORITY_UPDATE', f.join(f.settings(), f.priorityUpdate(1, 'u=0'))],
]) {
  test(`closes on a server that ${name}`, async (t) => {
    const { send, peers } = scriptedServer(t);
    const pending = send();
    await skipTime(0);
    await peers[0].send(opening).expectConnectionError('PROTOCOL_ERROR');
    await assert.rejects(pending, { code: 'PROTOCOL_ERROR', origin: 'remote', processed: 'maybe' });
  });
}

const withField = (field) => f.headers(1, [[':status', 200], field], { end: true });
const malformed = {
  ...Object.fromEntries(Object.entries(BAD_FIELDS).map(([name, field]) => [name, withField(field)])),
  ...Object.fromEntries(
    ['', '20', '099', '2000', '2e2', '101'].map((status) => [`status "${status}"`, f.response(1, status)]),
  ),
  'no fields': f.headers(1, {}),
  ':status after a field': f.headers(1, { x: '1', ':status': 200 }),
  'an interim response that ends the stream': f.response(1, 103, {}, { end: true }),
  'DATA before the head': f.data(1, 'x'),
  'DATA after an interim response': f.join(f.response(1, 100), f.data(1, 'x')),
  'two final heads': f.join(f.response(1), f.response(1)),
  'too long a body': f.join(f.response(1, 200, { 'content-length': 1 }), f.data(1, 'ab')),
  'too short a body': f.join(f.response(1, 200, { 'content-length': 3 }), f.data(1, 'ab', { end: true })),
  'a body after 204': f.join(f.response(1, 204), f.data(1, 'ab', { end: true })),
};
for (const [name, bytes] of Object.entries(malformed)) {
  test(`resets a response with ${name}, and keeps the connection`, async (t) => {
    const { peer, pending, send } = await scriptedRequest(t);
    await peer.send(bytes).expect(RESET(1, 'PROTOCOL_ERROR'));
    await assert.rejects(
      pending.then((res) => res.body.text()),
      { code: 'MALFORMED_MESSAGE', origin: 'remote' },
    );
    send();
    await peer.expect(HEADERS(3));
  });
}

test('takes a length without a body after HEAD and in 304', async (t) => {
  for (const [method, status] of [
    ['HEAD', 200],
    ['GET', 304],
  ]) {
    const { peer, pending } = await scriptedRequest(t, { request: { method } });
    await peer.send(f.response(1, status, { 'content-length': 9 }), f.data(1, '', { end: true })).expect();
    assert.equal(await (await pending).body.text(), '');
  }
});

test('reads interim heads, padding, CONTINUATION and trailers a byte at a time', async (t) => {
  const interim = [];
  const { peer, pending } = await scriptedRequest(t, {
    request: { onInformation: ({ status }) => interim.push(status) },
  });
  peer.sendByteByByte(
    f.response(1, 100),
    f.response(1, 103, { link: '</a>' }),
    f.response(1, 201, { a: '\xe9' }, { padding: 3, fragmentBytes: 4 }),
  );
  peer.sendByteByByte(
    f.data(1, 'hel', { padding: 255 }),
    f.data(1, 'lo'),
    f.headers(1, { sum: '5' }, { end: true, fragmentBytes: 1 }),
  );
  const { status, headers, body } = await pending;
  assert.deepEqual(
    [interim, status, [...headers], await body.text()],
    [[100, 103], 201, [['a', '\xe9']], 'hello'],
  );
  assert.equal((await body.trailers).get('sum'), '5');
});

test('writes a head and trailers that need CONTINUATION', async (t) => {
  const long = { long: LONG_VALUE };
  const { sent } = await scriptedRequest(t, {
    request: { method: 'POST', headers: long, body: 'x', trailers: long },
  });
  assert.deepEqual(
    sent.map(({ type, end, fragments }) => [type, end, fragments?.length]),
    [
      ['HEADERS', false, 3],
      ['DATA', false, undefined],
      ['HEADERS', true, 3],
    ],
  );
  assert.deepEqual([sent[0].fields.long, sent[2].fields], [LONG_VALUE, long]);
});

test('fails a response with an oversized head alone', async (t) => {
  const { peer, pending } = await scriptedRequest(t, { maxHeadBytes: 1000 });
  await peer.send(f.response(1, 200, { long: 'x'.repeat(1000) })).expect(RESET(1, 'PROTOCOL_ERROR'));
  await assert.rejects(pending, { code: 'HEAD_TOO_LARGE', message: /maxHeadBytes/ });
  await peer.expectAlive();
});
