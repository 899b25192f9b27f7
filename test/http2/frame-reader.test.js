import assert from 'node:assert/strict';
import { test } from 'node:test';
import { readFrames } from '../support/frame-log.js';
import * as f from '../support/frames.js';

const RESERVED_BIT = 2 ** 31;

/** Each frame, and what is found in it. */
const VALID = [
  [f.data(1, 'hello'), ['Data', 1, 'hello', 0, false]],
  [f.data(1, '', { end: true }), ['Data', 1, '', 0, true]],
  [f.data(3, 'pad', { padding: 4, end: true }), ['Data', 3, 'pad', 5, true]],
  [f.data(3, '', { padding: 0 }), ['Data', 3, '', 1, false]],
  [f.frame('DATA', 0xf6, RESERVED_BIT + 5, 'flags'), ['Data', 5, 'flags', 0, false]],
  [f.headers(1, f.join('block'), { end: true }), ['Headers', 1, 'block', 0, true, false]],
  [f.headers(1, f.join('')), ['Headers', 1, '', 0, false, false]],
  [
    f.headers(1, f.join('in pieces'), { fragmentBytes: 2, padding: 3, end: true }),
    ['Headers', 1, 'in pieces', 0, true, false],
  ],
  [
    f.frame(
      'HEADERS',
      f.END_HEADERS | f.HAS_PRIORITY | f.PADDED,
      7,
      [2],
      f.uint32(RESERVED_BIT + 7),
      [0],
      'self',
      [0, 0],
    ),
    ['Headers', 7, 'self', 0, false, true],
  ],
  [
    f.join(
      f.frame('PUSH_PROMISE', f.PADDED | 1, 1, [1], f.uint32(2), 'pu', [0]),
      f.frame('CONTINUATION', 0, 1),
      f.frame('CONTINUATION', f.END_HEADERS, 1, 'sh'),
    ),
    ['Headers', 1, 'push', 2, false, false],
  ],
  [f.priority(9, 1), ['Priority', 9, undefined]],
  [f.priority(9, 9), ['Priority', 9, 1]],
  [f.frame('PRIORITY', 0, 9, 'four'), ['Priority', 9, 6]],
  [f.reset(1, 0xffffffff), ['Reset', 1, 0xffffffff]],
  [
    f.settings({ ENABLE_PUSH: 0, 200: 0xffffffff }),
    [
      'Settings',
      [
        [200, 0xffffffff],
        [2, 0],
      ],
    ],
  ],
  [f.settings(), ['Settings', []]],
  [f.settingsAck(), ['SettingsAck']],
  [f.ping('abcdefgh'), ['Ping', 'abcdefgh', false]],
  [f.pingAck('abcdefgh'), ['Ping', 'abcdefgh', true]],
  [f.goaway(RESERVED_BIT + 3, 'CANCEL', 'why'), ['Goaway', 3, 8, 'why']],
  [f.windowUpdate(0, RESERVED_BIT + f.MAX_INT31), ['WindowUpdate', 0, f.MAX_INT31]],
  [f.priorityUpdate(5, 'u=1'), ['PriorityUpdate', 5, 'u=1']],
  [f.frame(200, 0xff, 3, 'whatever'), ['UnknownFrame']],
  [f.frame(10, 0, 0), ['UnknownFrame']],
];

function assertAtEverySplit(bytes, expected) {
  for (let at = 0; at <= bytes.length; at++) {
    assert.deepEqual(readFrames([bytes.subarray(0, at), bytes.subarray(at)]), expected, `split at ${at}`);
  }
  assert.deepEqual(readFrames([...bytes].map((byte) => Buffer.of(byte))), expected);
}

test('each frame is read, without waiting for the next, at every split point', () => {
  for (const [bytes, event] of VALID) assertAtEverySplit(bytes, [event]);
});

test('a run of all frame types is read the same at every split point', () => {
  assertAtEverySplit(
    Buffer.concat(VALID.map(([bytes]) => bytes)),
    VALID.map(([, event]) => event),
  );
});

test('a frame of the largest size is read, and a larger one is refused from its header alone', () => {
  assert.equal(readFrames([f.data(1, 16_384)])[0][2].length, 16_384);
  const message = 'HTTP/2 FRAME_SIZE_ERROR: DATA of 16385 bytes is over 16384 (maxFrameBytes)';
  assertAtEverySplit(f.data(1, 16_385).subarray(0, 9), [['Error', message]]);
});

test('a broken frame gives the same error at every split point', () => {
  const cases = [
    [f.frame('DATA', f.PADDED, 1), 'FRAME_SIZE_ERROR: DATA of 0 bytes is not a possible length'],
    [f.frame('DATA', f.PADDED, 1, [3], 'ab'), 'PROTOCOL_ERROR: DATA has more padding than payload'],
    [
      f.frame('HEADERS', f.HAS_PRIORITY, 1, 'four'),
      'FRAME_SIZE_ERROR: HEADERS of 4 bytes is not a possible length',
    ],
    [f.frame('PUSH_PROMISE', 0, 1, f.uint32(0)), 'PROTOCOL_ERROR: PUSH_PROMISE promises stream 0'],
    [
      f.join(f.frame('HEADERS', 0, 1), f.ping()),
      'PROTOCOL_ERROR: PING on stream 0 interrupts a header block',
    ],
  ];
  for (const [bytes, message] of cases)
    assertAtEverySplit(f.join(f.settingsAck(), bytes), [['SettingsAck'], ['Error', `HTTP/2 ${message}`]]);
});
