// The rules of RFC 9113 4 to 6, which client and server enforce alike. Each case starts with stream 1 open both ways.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import * as f from '../support/frames.js';
import { PING_ACK, RESET, SETTINGS_ACK, scriptedClient, scriptedRequest } from '../support/scripted-peer.js';

const silentBody = () => ({ produce() {}, failed() {} });

/** Each resolves to the peer, and to a promise of what becomes of the incoming body: its text, or an error. */
const ROLES = {
  async server(t) {
    let incoming;
    const handler = (req) => {
      incoming ??= req.body.text().catch((error) => error);
      return { body: silentBody() };
    };
    const { peer } = await scriptedClient(t, handler);
    await peer.send(f.post(1)).take();
    return { peer, incoming };
  },
  async client(t) {
    const { peer, pending } = await scriptedRequest(t, { request: { method: 'POST', body: silentBody() } });
    peer.send(f.response(1));
    const incoming = (await pending).body.text().catch((error) => error);
    await peer.take();
    return { peer, incoming };
  },
};

const TRAILER = f.block({ a: 'b' });
const openBlock = f.frame('HEADERS', f.END_STREAM, 1, TRAILER);
const badBlock = (hex) => f.headers(1, Buffer.from(hex, 'hex'), { end: true });

const CONNECTION_ERRORS = {
  PROTOCOL_ERROR: {
    'DATA on stream 0': f.data(0, 'x'),
    'HEADERS on stream 0': f.headers(0, TRAILER),
    'PRIORITY on stream 0': f.priority(0, 1),
    'RST_STREAM on stream 0': f.reset(0),
    'CONTINUATION on stream 0': f.join(openBlock, f.frame('CONTINUATION', f.END_HEADERS, 0)),
    'SETTINGS on a stream': f.frame('SETTINGS', 0, 1),
    'PING on a stream': f.frame('PING', 0, 1, '12345678'),
    'GOAWAY on a stream': f.frame('GOAWAY', 0, 1, Buffer.alloc(8)),
    'PRIORITY_UPDATE on a stream': f.frame('PRIORITY_UPDATE', 0, 1, f.uint32(1)),
    'PRIORITY_UPDATE about stream 0': f.priorityUpdate(0, 'u=1'),
    'PRIORITY_UPDATE about an idle push': f.priorityUpdate(2, 'u=1'),
    'DATA on an idle stream': f.data(3, 'x'),
    'RST_STREAM on an idle stream': f.reset(3),
    'WINDOW_UPDATE on an idle stream': f.windowUpdate(3, 1),
    'HEADERS on an idle even stream': f.get(2),
    'PUSH_PROMISE that is not wanted': f.pushPromise(1, 2),
    'DATA with too much padding': f.frame('DATA', f.PADDED, 1, [5], 'four'),
    'HEADERS with too much padding': f.frame('HEADERS', f.PADDED | f.END_HEADERS, 1, [6], TRAILER),
    'CONTINUATION out of the blue': f.frame('CONTINUATION', f.END_HEADERS, 1, TRAILER),
    'CONTINUATION after END_HEADERS': f.join(
      f.frame('HEADERS', f.END_HEADERS, 1, TRAILER),
      f.frame('CONTINUATION', f.END_HEADERS, 1),
    ),
    'CONTINUATION on another stream': f.join(openBlock, f.frame('CONTINUATION', f.END_HEADERS, 3)),
    'DATA inside a field block': f.join(openBlock, f.data(1, 'x')),
    'PRIORITY inside a field block': f.join(openBlock, f.priority(1)),
    'an unknown frame inside a field block': f.join(openBlock, f.frame(99, 0, 1)),
    'ENABLE_PUSH of 2': f.settings({ ENABLE_PUSH: 2 }),
    'MAX_FRAME_SIZE too small': f.settings({ MAX_FRAME_SIZE: 16_383 }),
    'MAX_FRAME_SIZE too large': f.settings({ MAX_FRAME_SIZE: 2 ** 24 }),
    'NO_RFC7540_PRIORITIES of 2': f.settings({ NO_RFC7540_PRIORITIES: 2 }),
    'a connection WINDOW_UPDATE of 0': f.windowUpdate(0, 0),
    'an idle stream that depends on itself': f.priority(3, 3),
  },
  FRAME_SIZE_ERROR: {
    'DATA over the frame size': f.data(1, 16_385),
    'HEADERS over the frame size': f.headers(1, { a: 'x'.repeat(16_385) }, { fragmentBytes: 20_000 }),
    'RST_STREAM of 3 bytes': f.frame('RST_STREAM', 0, 1, 'abc'),
    'SETTINGS of 3 bytes': f.frame('SETTINGS', 0, 0, 'abc'),
    'a SETTINGS acknowledgement with a payload': f.frame('SETTINGS', f.ACK, 0, 'abcdef'),
    'PING of 6 bytes': f.ping('abcdef'),
    'GOAWAY of 7 bytes': f.frame('GOAWAY', 0, 0, 'abcdefg'),
    'WINDOW_UPDATE of 3 bytes': f.frame('WINDOW_UPDATE', 0, 1, 'abc'),
    'PRIORITY_UPDATE of 3 bytes': f.frame('PRIORITY_UPDATE', 0, 0, 'abc'),
  },
  FLOW_CONTROL_ERROR: {
    'INITIAL_WINDOW_SIZE over 2^31-1': f.settings({ INITIAL_WINDOW_SIZE: 2 ** 31 }),
    'a connection window over 2^31-1': f.windowUpdate(0, f.MAX_INT31),
    'SETTINGS that take a window over 2^31-1': f.join(
      f.windowUpdate(1, 1),
      f.settings({ INITIAL_WINDOW_SIZE: f.MAX_INT31 }),
    ),
  },
  COMPRESSION_ERROR: {
    'a cut-off field block': badBlock('40'),
    'index 0': badBlock('80'),
    'an index beyond the tables': badBlock('c6'),
    'a name index beyond the tables': badBlock('7f0700'),
    'a table size update after a field': badBlock('8f20'),
    'a table size update over the limit': badBlock('3fe21f'),
    'Huffman padding of over 7 bits': badBlock('000161821fff'),
    'Huffman padding of zeros': badBlock('0001618118'),
    'the Huffman EOS symbol': badBlock('00016184ffffffff'),
  },
};

const STREAM_ERRORS = {
  'a WINDOW_UPDATE of 0': [f.windowUpdate(1, 0), 'PROTOCOL_ERROR'],
  'a window over 2^31-1': [f.windowUpdate(1, f.MAX_INT31), 'FLOW_CONTROL_ERROR'],
  'PRIORITY of 4 bytes': [f.frame('PRIORITY', 0, 1, 'four'), 'FRAME_SIZE_ERROR'],
  'PRIORITY that depends on itself': [f.priority(1, 1), 'PROTOCOL_ERROR'],
  'HEADERS that depend on themselves': [
    f.frame('HEADERS', f.END_STREAM | f.END_HEADERS | f.HAS_PRIORITY, 1, f.uint32(1), [0]),
    'PROTOCOL_ERROR',
  ],
  'trailers that do not end the stream': [f.headers(1, TRAILER), 'PROTOCOL_ERROR'],
  'a pseudo-header in trailers': [f.headers(1, { ':path': '/' }, { end: true }), 'PROTOCOL_ERROR'],
  'a connection field in trailers': [f.headers(1, { connection: 'close' }, { end: true }), 'PROTOCOL_ERROR'],
  'a line break in trailers': [f.headers(1, { a: 'b\r\nc: d' }, { end: true }), 'PROTOCOL_ERROR'],
  'oversized trailers': [f.headers(1, Array(2000).fill(['a', 'b']), { end: true }), 'PROTOCOL_ERROR'],
};

const IGNORED = {
  'an unknown frame': f.frame(99, 0xff, 1, 'x'),
  'PRIORITY on an open stream': f.priority(1, 7),
  'PRIORITY on an idle stream': f.priority(101, 1),
  'a PING acknowledgement of nothing': f.pingAck('12345678'),
  'a second SETTINGS acknowledgement': f.settingsAck(),
  'GOAWAY with an unknown code': f.goaway(1, 255),
  'empty DATA': f.data(1, ''),
  'a window of exactly 2^31-1': f.join(
    f.windowUpdate(0, f.MAX_INT31 - 65_535),
    f.windowUpdate(1, f.MAX_INT31 - 65_535),
  ),
};

for (const [role, open] of Object.entries(ROLES)) {
  describe(`the ${role}`, () => {
    for (const [code, cases] of Object.entries(CONNECTION_ERRORS)) {
      for (const [name, bytes] of Object.entries(cases)) {
        test(`closes with ${code} on ${name}`, async (t) => {
          const { peer, incoming } = await open(t);
          const { lastStream } = await peer.send(bytes).expectConnectionError(code);
          assert.equal(lastStream, role === 'server' ? 1 : 0);
          assert.equal((await incoming).origin, 'remote');
        });
      }
    }

    for (const [name, [bytes, code]] of Object.entries(STREAM_ERRORS)) {
      test(`resets the stream alone with ${code} on ${name}`, async (t) => {
        const { peer, incoming } = await open(t);
        await peer.send(bytes).expect(RESET(1, code));
        assert.equal((await incoming).origin, 'remote');
        // These may have been on their way.
        peer.send(f.data(1, 'late'), f.windowUpdate(1, 1), f.headers(1, TRAILER, { end: true }), f.reset(1));
        await peer.expectAlive();
      });
    }

    for (const [name, bytes] of Object.entries(IGNORED)) {
      test(`carries on after ${name}`, async (t) => {
        const { peer, incoming } = await open(t);
        await peer.send(bytes, f.data(1, 'whole', { end: true })).expectAlive();
        assert.equal(await incoming, 'whole');
      });
    }

    test('acknowledges each SETTINGS and PING in order, whatever unknown parts they have', async (t) => {
      const { peer } = await open(t);
      peer.sendByteByByte(
        f.settings({ 255: 1 }),
        f.frame('PING', 0x16, 2 ** 31, '\x00\xffabcdef'),
        f.settings(),
      );
      await peer.expect(SETTINGS_ACK, { ...PING_ACK, payload: '\x00\xffabcdef' }, SETTINGS_ACK);
    });

    for (const [name, bytes] of [
      ['DATA', f.data(1, 'x')],
      ['HEADERS', f.headers(1, TRAILER, { end: true })],
    ]) {
      test(`resets a half-closed stream on ${name}`, async (t) => {
        const { peer } = await open(t);
        await peer.send(f.data(1, '', { end: true }), f.priority(1), f.windowUpdate(1, 1)).expect();
        await peer.send(bytes).expect(RESET(1, 'STREAM_CLOSED'));
      });
    }

    test('never answers a reset with a reset, and refuses DATA and HEADERS after one', async (t) => {
      const { peer, incoming } = await open(t);
      await peer.send(f.reset(1, 255), f.reset(1), f.priority(1), f.windowUpdate(1, 1)).expect();
      assert.match((await incoming).message, /reset the stream with 0xff/);
      await peer.send(f.data(1, 'x')).expect(RESET(1, 'STREAM_CLOSED'));
      const other = await open(t);
      await other.peer
        .send(f.reset(1), f.headers(1, TRAILER, { end: true }))
        .expectConnectionError('STREAM_CLOSED');
    });

    test('keeps its table in step through a field block that it ignores', async (t) => {
      const { peer } = await open(t);
      await peer.send(f.windowUpdate(1, 0)).expect(RESET(1, 'PROTOCOL_ERROR'));
      peer.send(f.headers(1, f.block({ a: 'b' }, { indexed: true })), f.headers(1, Buffer.of(0xbe)));
      await peer.expectAlive();
      await peer.send(f.headers(1, Buffer.of(0xbf))).expectConnectionError('COMPRESSION_ERROR');
    });

    test('a connection that closes mid-body is an error, not an end', async (t) => {
      const { peer, incoming } = await open(t);
      peer.send(f.data(1, 'cut off', { end: true }).subarray(0, -1)).end();
      assert.equal((await incoming).code, 'CONNECTION_CLOSED');
    });
  });
}
