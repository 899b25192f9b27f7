import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, test } from 'node:test';
import { text } from 'node:stream/consumers';
import { skipTime } from '../support/clock.js';
import * as f from '../support/frames.js';
import {
  DATA,
  HEADERS,
  PING,
  RESET,
  ScriptedPeer,
  WINDOW_UPDATE,
  scriptedClient,
  scriptedRequest,
  scriptedServer,
} from '../support/scripted-peer.js';
import { http2 } from '../support/setups.js';

const hello = () => ({ body: 'hello' });
const whole = (stream, content = 'hello') => [
  HEADERS(stream, { status: 200, end: false }),
  DATA(stream, { text: content, end: true }),
];
const PSEUDO = Object.entries(f.REQUEST);
const CONNECT = { ':method': 'CONNECT', ':authority': 'far.test:443' };
/** Huffman coding would only lengthen it. */
const LONG_VALUE = '^'.repeat(40_000);

const BAD_FIELDS = {
  'an upper-case name': ['X-A', '1'],
  'an empty name': ['', '1'],
  'a space in a name': ['x a', '1'],
  'a colon in a name': ['x:a', '1'],
  'NUL in a value': ['x', 'a\0b'],
  'a line feed in a value': ['x', 'a\nb'],
  'a value that starts with a space': ['x', ' a'],
  'a value that ends with a tab': ['x', 'a\t'],
  'an unknown pseudo-header': [':protocol', 'websocket'],
  'a second or misplaced :status': [':status', '200'],
  'a second or misplaced :path': [':path', '/'],
  Connection: ['connection', 'keep-alive'],
  'Keep-Alive': ['keep-alive', '1'],
  'Proxy-Connection': ['proxy-connection', 'close'],
  'Transfer-Encoding': ['transfer-encoding', 'chunked'],
  Upgrade: ['upgrade', 'websocket'],
  'TE other than trailers': ['te', 'trailers, deflate'],
  'a signed Content-Length': ['content-length', '+0'],
  'Content-Length without a body': ['content-length', '1'],
};

describe('the server', () => {
  test('opens with its SETTINGS, and answers a request in two frames', async (t) => {
    const { peer } = await scriptedClient(t, hello);
    assert.deepEqual(peer.engineSettings, {
      MAX_CONCURRENT_STREAMS: 256,
      INITIAL_WINDOW_SIZE: 65_536,
      MAX_HEADER_LIST_SIZE: 65_536,
      NO_RFC7540_PRIORITIES: 1,
    });
    const [{ fields }] = await peer.send(f.get(1)).expect(...whole(1));
    assert.deepEqual(Object.keys(fields), [':status', 'content-type', 'date', 'content-length']);
    await peer.send(f.get(3, '/', { ':method': 'HEAD' })).expect(HEADERS(3, { status: 200, end: true }));
  });

  for (const [name, opening] of [
    ['a wrong preface', f.join('PRI * HTTP/2.0\r\n\r\nXX\r\n\r\n')],
    ['a preface without SETTINGS', f.join(f.PREFACE, f.ping())],
    ['a preface with only an acknowledgement', f.join(f.PREFACE, f.settingsAck())],
  ]) {
    test(`closes on ${name}`, async (t) => {
      const peer = new ScriptedPeer();
      (await http2.serve(t, hello)).accept(peer.socket);
      await peer.sendByteByByte(opening).expectConnectionError('PROTOCOL_ERROR');
    });
  }

  const malformed = {
    ...Object.fromEntries(Object.entries(BAD_FIELDS).map(([name, field]) => [name, [...PSEUDO, field]])),
    ...Object.fromEntries(PSEUDO.map(([name]) => [`no ${name}`, { ...f.REQUEST, [name]: undefined }])),
    ...Object.fromEntries(PSEUDO.map(([name]) => [`an empty ${name}`, { ...f.REQUEST, [name]: '' }])),
    ...Object.fromEntries(PSEUDO.map((field) => [`${field[0]} twice`, [...PSEUDO, field]])),
    'a pseudo-header after a field': [['x', '1'], ...PSEUDO],
    'a space in :method': { ...f.REQUEST, ':method': 'GET /' },
    'a space in :path': { ...f.REQUEST, ':path': '/ HTTP/1.1' },
    'a URL as :path': { ...f.REQUEST, ':path': 'http://other.test/' },
    '* without OPTIONS': { ...f.REQUEST, ':path': '*' },
    'user information': { ...f.REQUEST, ':authority': 'user@peer.test' },
    'a Host that differs': { ...f.REQUEST, host: 'other.test' },
    'two lengths': [...PSEUDO, ['content-length', '1'], ['content-length', '0']],
    'CONNECT with :path': { ...CONNECT, ':path': '/' },
    'CONNECT without a port': { ...CONNECT, ':authority': 'far.test' },
  };
  for (const [name, fields] of Object.entries(malformed)) {
    test(`resets a request with ${name}, unseen by the handler`, async (t) => {
      const { peer, server } = await scriptedClient(t, hello);
      await peer
        .send(f.headers(1, fields, { end: true }), f.get(3))
        .expect(RESET(1, 'PROTOCOL_ERROR'), ...whole(3));
      assert.deepEqual(
        server.errors.map(({ code }) => code),
        ['MALFORMED_MESSAGE'],
      );
    });
  }

  test('resets a body that is longer or shorter than its length', async (t) => {
    const { peer } = await scriptedClient(t, async (req) => ({ body: await req.body.text() }));
    const head = (stream) => f.post(stream, '/', { 'content-length': 2 });
    await peer.send(head(1), f.data(1, 'a'), f.data(1, 'bc')).expect(RESET(1, 'PROTOCOL_ERROR'));
    await peer.send(head(3), f.data(3, 'a', { end: true })).expect(RESET(3, 'PROTOCOL_ERROR'));
    await peer
      .send(head(5), f.data(5, 'a'), f.headers(5, {}, { end: true }))
      .expect(RESET(5, 'PROTOCOL_ERROR'));
    await peer.send(head(7), f.data(7, 'ab', { end: true, padding: 9 })).expect(...whole(7, 'ab'));
  });

  test('takes Host for a missing :authority, TE: trailers and OPTIONS *, and joins cookies', async (t) => {
    const { peer } = await scriptedClient(t, (req) => ({
      body: `${req.authority} ${req.target} ${req.headers.getAll('cookie')}`,
    }));
    const pseudo = [
      [':method', 'OPTIONS'],
      [':scheme', 'http'],
      [':path', '*'],
    ];
    const fields = [...pseudo, ['cookie', 'a=1'], ['host', 'h.test'], ['te', 'trailers'], ['cookie', 'b=2']];
    await peer.send(f.headers(1, fields, { end: true })).expect(...whole(1, 'h.test * a=1; b=2'));
  });

  test('refuses a stream id that was skipped or used', async (t) => {
    for (const [stream, code] of [
      [3, 'PROTOCOL_ERROR'],
      [7, 'PROTOCOL_ERROR'],
      [1, 'STREAM_CLOSED'],
      [9, 'STREAM_CLOSED'],
    ]) {
      const { peer } = await scriptedClient(t, hello);
      await peer.send(f.get(1), f.get(9), f.get(stream)).expectConnectionError(code);
    }
  });

  test('refuses streams beyond maxConcurrentStreams until one closes', async (t) => {
    const { peer } = await scriptedClient(t, async (req) => ({ body: await req.body.text() }), {
      maxConcurrentStreams: 2,
    });
    await peer
      .send(f.post(1), f.post(3), f.post(5), f.data(5, 'x'))
      .expect(RESET(5, 'REFUSED_STREAM'), WINDOW_UPDATE(1), WINDOW_UPDATE(3));
    await peer.send(f.data(1, 'hello', { end: true })).expect(...whole(1));
    await peer.send(f.post(7), f.data(7, 'hello', { end: true })).expect(...whole(7));
  });

  test('answers an oversized head with 431, or 414 for the target, and keeps the connection', async (t) => {
    const { peer } = await scriptedClient(t, hello, { maxHeadBytes: 1000 });
    const long = `/${'x'.repeat(1000)}`;
    const [, { text: reason }] = await peer
      .send(f.get(1, '/', { long }))
      .expect(HEADERS(1, { status: 431 }), DATA(1, { end: true }));
    assert.match(reason, /maxHeadBytes/);
    await peer.send(f.get(3, long)).expect(HEADERS(3, { status: 414 }), DATA(3, { end: true }));
    await peer
      .send(f.get(5, '/', { ':method': 'HEAD', long }))
      .expect(HEADERS(5, { status: 431, end: true }));
    await peer.send(f.get(7)).expect(...whole(7));
  });

  test('reads and writes heads and trailers that need CONTINUATION', async (t) => {
    const { peer } = await scriptedClient(t, async (req) => {
      await req.body.bytes();
      return { headers: req.headers, body: 'hello', trailers: await req.body.trailers };
    });
    peer.send(
      f.post(1, '/', { long: LONG_VALUE }),
      f.headers(1, { long: LONG_VALUE }, { end: true, fragmentBytes: 999 }),
    );
    const [head, , trailers] = await peer.expect(
      HEADERS(1, { end: false }),
      DATA(1, { text: 'hello', end: false }),
      HEADERS(1, { end: true }),
    );
    for (const { fields, fragments } of [head, trailers]) {
      assert.equal(fields.long, LONG_VALUE);
      assert.deepEqual(fragments.slice(0, -1), [16_384, 16_384]);
    }
  });

  test('holds trailers behind data that waits for the window', async (t) => {
    const { peer } = await scriptedClient(t, () => ({ body: 'hello', trailers: { sum: '5' } }), {
      settings: { INITIAL_WINDOW_SIZE: 3 },
    });
    await peer.send(f.get(1)).expect(HEADERS(1), DATA(1, { text: 'hel' }));
    await peer
      .send(f.windowUpdate(1, 2))
      .expect(DATA(1, { text: 'lo', end: false }), HEADERS(1, { fields: { sum: '5' }, end: true }));
  });

  test('sends interim responses, and 100 when the body is first wanted', async (t) => {
    const { peer } = await scriptedClient(t, async (req) => {
      req.inform(103, { link: '</a>' });
      return { body: await req.body.text() };
    });
    await peer
      .send(f.post(1, '/', { expect: '100-continue' }))
      .expect(
        HEADERS(1, { status: 103, end: false }),
        HEADERS(1, { status: 100, end: false }),
        WINDOW_UPDATE(1),
      );
    await peer.send(f.data(1, 'hello', { end: true })).expect(...whole(1));
  });

  test('stops an upload that it has answered with NO_ERROR: a long one after a round trip, a silent one soon', async (t) => {
    const { peer } = await scriptedClient(t, hello);
    peer.answersPings = false;
    const sent = await peer.send(f.post(1, '/', { 'content-length': 1e6 })).expect(...whole(1), PING);
    await peer.send(f.pingAck(sent[2].payload)).expect(RESET(1, 'NO_ERROR'));
    await peer.send(f.post(3), f.data(3, 'short', { end: true })).expect(...whole(3));
    peer.send(f.post(5));
    await skipTime(1000);
    await peer.expect(...whole(5), RESET(5, 'NO_ERROR'));
  });

  test('resets with INTERNAL_ERROR when a body fails after its head', async (t) => {
    const { peer } = await scriptedClient(t, () => ({
      body: { produce: (channel) => channel.fail(new Error('secret')), failed() {} },
    }));
    await peer.send(f.get(1)).expect(HEADERS(1, { status: 200 }), RESET(1, 'INTERNAL_ERROR'));
  });

  test('tunnels CONNECT with early bytes, and maps END_STREAM to a half-close', async (t) => {
    const { peer } = await scriptedClient(t, (req) => ({
      tunnel: (socket) => void (socket.write(req.target), socket.pipe(socket)),
    }));
    const frames = await peer.send(f.headers(1, CONNECT), f.data(1, ' early')).take();
    assert.equal(frames[0].fields['content-length'], undefined);
    assert.equal(
      frames
        .slice(1)
        .map((frame) => frame.text)
        .join(''),
      'far.test:443 early',
    );
    await peer.send(f.data(1, '', { end: true })).expect(DATA(1, { length: 0, end: true }));
  });

  test('resets a tunnel that breaks with CONNECT_ERROR, and one that gets HEADERS with PROTOCOL_ERROR', async (t) => {
    const sockets = [];
    const { peer } = await scriptedClient(t, () => ({ tunnel: (socket) => void sockets.push(socket) }));
    await peer.send(f.headers(1, CONNECT), f.headers(3, CONNECT)).expect(HEADERS(1), HEADERS(3));
    sockets[0].destroy(new Error('The far end went away'));
    await peer.expect(RESET(1, 'CONNECT_ERROR'));
    await peer.send(f.headers(3, {}, { end: true })).expect(RESET(3, 'PROTOCOL_ERROR'));
    assert.ok(sockets[1].destroyed);
  });
});

describe('the client', () => {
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

  const connect = { method: 'CONNECT', target: 'far.test:443' };

  test('opens a tunnel with CONNECT, ignoring a length, and closes each direction by itself', async (t) => {
    const { peer, pending, sent } = await scriptedRequest(t, { request: connect });
    assert.deepEqual(
      sent.map(({ fields, end }) => [fields, end]),
      [[CONNECT, false]],
    );
    peer.send(f.response(1, 200, { 'content-length': 0 }), f.data(1, 'early', { end: true }));
    const { tunnel } = await pending;
    assert.equal(await text(tunnel.iterator({ destroyOnReturn: false })), 'early');
    tunnel.write('still open');
    await peer.expect(DATA(1, { text: 'still open', end: false }));
    tunnel.end();
    await peer.expect(DATA(1, { length: 0, end: true }));
  });

  test('reads a refusal of CONNECT as a response, and frees the stream', async (t) => {
    const { peer, pending } = await scriptedRequest(t, { request: connect });
    await peer.send(f.response(1, 403), f.data(1, 'no', { end: true })).expect(RESET(1, 'CANCEL'));
    assert.equal(await (await pending).body.text(), 'no');
  });

  test('fails a tunnel that is reset or gets HEADERS', async (t) => {
    for (const [bytes, reason] of [
      [f.reset(1, 'CONNECT_ERROR'), /CONNECT_ERROR/],
      [f.headers(1, {}, { end: true }), /HEADERS/],
    ]) {
      const { peer, pending } = await scriptedRequest(t, { request: connect });
      peer.send(f.response(1));
      const failure = once((await pending).tunnel, 'error');
      peer.send(bytes);
      assert.match((await failure)[0].message, reason);
    }
  });
});
