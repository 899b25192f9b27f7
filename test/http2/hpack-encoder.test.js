import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http2';
import { connect } from 'node:net';
import { describe, test } from 'node:test';
import fc from 'fast-check';
import { HpackEncoder } from '#dist/engine/http2/hpack/encoder.js';
import { hashText } from '#dist/engine/http2/hpack/encoder-table.js';
import { ModelDecoder } from '../support/hpack-model.js';
import { assertTable, createDecoder, decodeBlock, encodeBlock } from '../support/hpack.js';
import { seededRandom } from '../support/random.js';

describe('indexing policy', () => {
  test('repeated fields become one byte each', () => {
    const encoder = new HpackEncoder();
    const head = [':status', '201', 'content-type', 'text/plain', 'content-length', '13', 'x-own', 'yes'];
    encodeBlock(encoder, head);
    assert.equal(encodeBlock(encoder, head).length, 4);
  });

  test('a date that moves on is one byte from its third use, long after the table has filled', () => {
    const encoder = new HpackEncoder();
    for (let second = 0; second < 500; second++) {
      const head = ['date', new Date(second * 1000).toUTCString()];
      encodeBlock(encoder, head);
      encodeBlock(encoder, head);
      assert.equal(encodeBlock(encoder, head).length, 1);
    }
  });

  test('paths used in turn become one byte each', () => {
    const encoder = new HpackEncoder();
    const head = Array.from({ length: 12 }, (_, i) => [':path', `/items/${i}`]).flat();
    encodeBlock(encoder, head);
    encodeBlock(encoder, head);
    assert.equal(encodeBlock(encoder, head).length, 12);
  });

  test('values that differ every time evict nothing, and their name is sent once', () => {
    const encoder = new HpackEncoder();
    const steady = ['user-agent', 'steady'];
    encodeBlock(encoder, [...steady, 'x-request-id', 'first']);
    for (let i = 0; i < 5000; i++) {
      encodeBlock(encoder, [':path', `/items/${i}`, 'etag', `"${i}"`]);
      assert.ok(encodeBlock(encoder, ['x-request-id', String(i)]).length <= 7);
    }
    encodeBlock(encoder, ['link', 'x'.repeat(3900), 'link', 'x'.repeat(3900)]);
    assert.equal(encodeBlock(encoder, steady).length, 1);
  });

  test('credentials are never-indexed literals, however often they repeat', () => {
    for (const name of [
      'authorization',
      'proxy-authorization',
      'cookie',
      'set-cookie',
      'x-api-key',
      'api-key',
    ]) {
      const encoder = new HpackEncoder();
      const decoder = createDecoder();
      for (const value of ['secret', 'secret', 'secret', '']) {
        const block = encodeBlock(encoder, [name, value]);
        assert.equal(block[0] >> 4, 1);
        assert.deepEqual(decodeBlock(decoder, block), [name, value]);
      }
      assertTable(decoder, []);
    }
  });

  test('values with the same hash stay apart', () => {
    const random = seededRandom(1);
    const pathIndex = 4;
    const byHash = new Map();
    let value;
    do {
      if (value) byHash.set(hashText(value, pathIndex), value);
      value = random.bytes(8).toString('hex');
    } while (!byHash.has(hashText(value, pathIndex)));
    const pair = [':path', value, ':path', byHash.get(hashText(value, pathIndex))];
    const head = [...pair, ...pair, ...pair];
    assert.deepEqual(decodeBlock(createDecoder(), encodeBlock(new HpackEncoder(), head)), head);
  });
});

describe('round trips', () => {
  const assertRoundTrip = (head) =>
    assert.deepEqual(decodeBlock(createDecoder(), encodeBlock(new HpackEncoder(), head)), head);

  test('every byte at every bit offset, in the middle and at the end of a Huffman string', () => {
    for (let byte = 0; byte < 256; byte++) {
      for (let offset = 0; offset < 16; offset++) {
        const value = 'e'.repeat(24 + offset) + String.fromCharCode(byte);
        assertRoundTrip(['a', value, 'b', `${value}eeeeeeee`]);
      }
    }
  });

  test('lengths around each boundary of the length prefix and the shared buffers', () => {
    for (const around of [10, 127, 203, 255, 408, 16_374, 16_384, 16_511]) {
      for (let length = around - 10; length <= around + 10; length++) {
        for (const character of 'e\xff') assertRoundTrip(['a', character.repeat(length), 'b', 'c']);
      }
    }
  });

  test('the shared buffer does not stay huge', () => {
    const encoder = new HpackEncoder();
    const usualBytes = (encodeBlock(encoder, []), encoder.block.length);
    assertRoundTrip(['a', 'b', 'c', 'd'.repeat(1_000_000)]);
    encoder.begin();
    assert.equal(encoder.block.length, usualBytes);
  });

  test('any heads, under any changes of table size, for the decoder and for a plain model', () => {
    const bytes = fc.uint8Array({ maxLength: 60 }).map((array) => Buffer.from(array).toString('latin1'));
    const name = fc.oneof(
      fc.constantFrom(':path', ':status', 'date', 'cookie', 'x-a'),
      fc.stringMatching(/^[a-z-]{1,20}$/),
    );
    const value = fc.oneof(
      fc.constantFrom('', '/', '200', '1234567890123456', 'v'.repeat(150)),
      fc.string(),
      bytes,
    );
    const step = fc.oneof(
      { weight: 5, arbitrary: fc.array(fc.tuple(name, value), { maxLength: 30, size: 'max' }) },
      { weight: 1, arbitrary: fc.constantFrom(0, 33, 64, 300, 1000, 4096, 2 ** 32 - 1) },
    );
    const property = fc.property(fc.array(step, { maxLength: 30, size: 'max' }), (steps) => {
      const encoder = new HpackEncoder();
      const decoders = [createDecoder(), new ModelDecoder()];
      for (const next of steps) {
        if (typeof next === 'number') {
          for (const side of [encoder, ...decoders]) side.setMaxTableBytes(next);
          continue;
        }
        const block = encodeBlock(encoder, next.flat());
        for (const decoder of decoders) assert.deepEqual(decodeBlock(decoder, block), next.flat());
        assert.equal(decoders[0].verdict, decoders[1].verdict);
      }
    });
    fc.assert(property, { seed: 7541, numRuns: 200 });
  });

  test('node:http2 reads what the encoder writes', async (t) => {
    const server = createServer().listen(0, '127.0.0.1');
    await once(server, 'listening');
    const socket = connect(server.address().port, '127.0.0.1').setNoDelay().resume();
    t.after(() => (socket.destroy(), server.close()));
    server.on('session', (session) => session.on('error', () => socket.destroy()));
    const closed = once(socket, 'close').then(
      () => [],
      () => [],
    );
    function sendFrame(type, flags, streamId, payload) {
      const head = Buffer.of(
        0,
        payload.length >> 8,
        payload.length,
        type,
        flags,
        0,
        0,
        streamId >> 8,
        streamId,
      );
      socket.write(Buffer.concat([head, payload]));
    }
    socket.write('PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n');
    sendFrame(4, 0, 0, Buffer.alloc(0));

    const random = seededRandom(2);
    const encoder = new HpackEncoder();
    for (let byte = 0x20; byte < 256; byte++) {
      if (random.chance(0.05)) encoder.setMaxTableBytes(random.pick([0, 200, 4096, 4096]));
      const head = [
        ':method',
        'GET',
        ':scheme',
        'http',
        ':authority',
        'localhost',
        ':path',
        `/${random.int(0, 20)}`,
      ];
      head.push(
        `x-${random.int(0, 9)}`,
        `eeeeeeeeeeee${byte === 0x7f ? '\t' : String.fromCharCode(byte)}e`,
        'x-api-key',
        'k',
      );
      sendFrame(1, 0x5, 2 * byte + 1, encodeBlock(encoder, head));
      const [stream, , , received] = await Promise.race([once(server, 'stream'), closed]);
      assert.deepEqual(received, head);
      stream.respond({}, { endStream: true });
    }
  });
});
