import assert from 'node:assert/strict';
import { test } from 'node:test';
import { skipTime } from '../support/clock.js';
import * as f from '../support/frames.js';
import {
  DATA,
  HEADERS,
  RESET,
  SETTINGS_ACK,
  ScriptedPeer,
  WINDOW_UPDATE,
  dataBytes,
  scriptedClient,
  scriptedRequest,
} from '../support/scripted-peer.js';
import { http2 } from '../support/setups.js';

const FRAME_BYTES = 16_384;
/** Answers `/123` with that many bytes. */
const sized = (req) => ({ body: Buffer.alloc(Number(req.path.slice(1))) });
const neverAnswer = (req) => req.outcome.then(() => ({}));
const fullFrames = (stream, count) => Array(count).fill(f.data(stream, FRAME_BYTES));
/** Makes the connection window as small as it gets. */
const SMALL_BUFFERS = { maxConnectionBufferBytes: 0 };

test('a peer that refills only at zero is served, although one stream went idle a byte short', async (t) => {
  const idle = () => {
    let rest = Buffer.alloc(65_534);
    return { produce: (channel) => void (rest = rest.subarray(channel.write(rest))), failed() {} };
  };
  const { peer } = await scriptedClient(t, (req) => (req.path === '/idle' ? { body: idle() } : sized(req)));
  assert.equal(dataBytes(await peer.send(f.get(1, '/idle')).take()), 65_534);
  await peer.send(f.get(3, '/200000')).expect(HEADERS(3), DATA(3, { length: 1 }));
  assert.equal(dataBytes(await peer.send(f.windowUpdate(0, 65_535)).take()), 65_534);
  await peer.send(f.windowUpdate(3, 65_535)).expect(DATA(3, { length: 1 }));
  assert.equal(dataBytes(await peer.send(f.windowUpdate(0, 65_535)).take()), 65_534);
});

test('data that waits on a stream that is then reset costs no connection credit', async (t) => {
  const { peer } = await scriptedClient(t, sized);
  assert.equal(dataBytes(await peer.send(f.get(1, '/99999'), f.get(3, '/99999')).take()), 65_535);
  peer.send(f.reset(1), f.reset(3), f.windowUpdate(0, 65_535), f.get(5, '/65535'));
  assert.equal(dataBytes(await peer.take(), 5), 65_535);
});

const SENDERS = {
  async server(t, settings, options) {
    const { peer } = await scriptedClient(
      t,
      () => ({ headers: { a: 'b' }, body: Buffer.alloc(100_000), trailers: { a: 'b' } }),
      { settings, ...options },
    );
    return { peer, sent: await peer.send(f.get(1)).take() };
  },
  client(t, settings, options) {
    const request = {
      method: 'POST',
      headers: { a: 'b' },
      body: Buffer.alloc(100_000),
      trailers: { a: 'b' },
    };
    return scriptedRequest(t, { settings, request, ...options });
  },
};

for (const [role, startSending] of Object.entries(SENDERS)) {
  test(`the ${role}'s window goes negative and recovers, while each side keeps to the other's sizes`, async (t) => {
    const { peer, sent } = await startSending(t, {}, { maxFrameBytes: 30_000, headerTableBytes: 8192 });
    assert.deepEqual(
      [peer.engineSettings.MAX_FRAME_SIZE, peer.engineSettings.HEADER_TABLE_SIZE],
      [30_000, 8192],
    );
    assert.equal(dataBytes(sent), 65_535);
    assert.equal(Math.max(...sent.map(({ length = 0 }) => length)), FRAME_BYTES);

    // From here on the parser fails a block that does not shrink the table, or that refers to it.
    peer.parser.decoder.setMaxTableBytes(0);
    peer.send(
      f.settings({ INITIAL_WINDOW_SIZE: 1000, MAX_FRAME_SIZE: 20_000, HEADER_TABLE_SIZE: 0 }),
      f.windowUpdate(0, 1e6),
    );
    await peer.expect(SETTINGS_ACK);
    await peer.send(f.windowUpdate(1, 64_535)).expect();
    await peer.send(f.windowUpdate(1, 7)).expect(DATA(1, { length: 7 }));
    peer.send(f.settings({ INITIAL_WINDOW_SIZE: 65_535 }));
    await peer.expect(
      SETTINGS_ACK,
      DATA(1, { length: 20_000 }),
      DATA(1, { length: 14_458 }),
      HEADERS(1, { fields: { a: 'b' }, end: true }),
    );

    await peer.send(f.frame(99, 0, 0, Buffer.alloc(30_000))).expectAlive();
    await peer.send(f.frame(99, 0, 0, Buffer.alloc(30_001))).expectConnectionError('FRAME_SIZE_ERROR');
  });
}

test('the last of several values in one SETTINGS counts', async (t) => {
  const { peer } = await scriptedClient(t, sized);
  peer.send(f.frame('SETTINGS', 0, 0, [0, 4], f.uint32(100), [0, 4], f.uint32(1)), f.get(1, '/9'));
  await peer.expect(SETTINGS_ACK, HEADERS(1), DATA(1, { length: 1 }));
});

test('our own smaller window and table bind the peer only once it has acknowledged them', async (t) => {
  const server = await http2.serve(t, neverAnswer, { streamBufferBytes: 100, headerTableBytes: 0 });
  const peer = new ScriptedPeer();
  server.accept(peer.socket);
  await peer
    .send(f.PREFACE, f.settings(), f.post(1), f.data(1, 5000))
    .expect({ type: 'SETTINGS' }, WINDOW_UPDATE(0), SETTINGS_ACK);
  await peer.send(f.settingsAck(), f.data(1, 1)).expect(RESET(1, 'FLOW_CONTROL_ERROR'));
  await peer.send(f.get(3)).expectConnectionError('COMPRESSION_ERROR');
});

test('an unread stream takes exactly its window', async (t) => {
  const { peer: client } = await scriptedClient(t, neverAnswer);
  const { peer: server } = await scriptedRequest(t);
  for (const peer of [client.send(f.post(1)), server.send(f.response(1))]) {
    await peer.send(fullFrames(1, 4)).expect();
    await peer.send(f.data(1, 1)).expect(RESET(1, 'FLOW_CONTROL_ERROR'));
  }
});

/** Sends each batch as a peer that keeps to the connection window would, and fails if that runs out. */
async function sendWithinConnectionWindow(peer, batchBytes, batch) {
  let window = peer.engineWindow;
  for (let i = 0; i * batchBytes < 8 * peer.engineWindow; i++) {
    window -= batchBytes;
    assert.ok(window >= 0, `the connection window ran out in batch ${i}`);
    for (const { type, stream, increment } of await peer.send(batch(i)).take()) {
      assert.notEqual(type, 'GOAWAY');
      if (type === 'WINDOW_UPDATE' && stream === 0) window += increment;
    }
    assert.ok(window <= peer.engineWindow, 'more came back than was sent');
  }
}

test('uploads that are answered unread, refused or left stalled give their connection credit back', async (t) => {
  const handler = (req) =>
    req.path === '/stalled' ? neverAnswer(req) : req.path === '/read' ? { body: req.body } : { status: 403 };
  const { peer } = await scriptedClient(t, handler, SMALL_BUFFERS);
  const upload = (stream, path) => [f.post(stream, path), ...fullFrames(stream, 4)];
  await sendWithinConnectionWindow(peer, 4 * FRAME_BYTES, (i) =>
    upload(2 * i + 1, ['/', 'malformed', '/stalled'][i % 3]),
  );
  const frames = await peer.send(f.post(1001, '/read'), f.data(1001, 999, { end: true })).take();
  assert.equal(dataBytes(frames, 1001), 999);
});

test('data for a cancelled request gives its connection credit back', async (t) => {
  const { peer, pending } = await scriptedRequest(t, SMALL_BUFFERS);
  peer.send(f.response(1));
  (await pending).body.cancel();
  await sendWithinConnectionWindow(peer, 4 * FRAME_BYTES, () => fullFrames(1, 4));
});

test('padding gives both stream and connection credit back', async (t) => {
  const { peer } = await scriptedClient(t, neverAnswer, SMALL_BUFFERS);
  peer.send(f.post(1));
  await sendWithinConnectionWindow(peer, 100 * 257, () => Array(100).fill(f.data(1, 1, { padding: 255 })));
  // A window that had not come back would have been overrun, and the stream reset.
  await peer.send(f.windowUpdate(1, 0)).expect(RESET(1, 'PROTOCOL_ERROR'));
});

test('thousands of cancellations, each after a chunk, leave the connection as it was', async (t) => {
  async function* endless() {
    for (;;) yield Buffer.alloc(100);
  }
  const { peer, server } = await scriptedClient(t, async () => ({ body: endless() }), {
    settings: { INITIAL_WINDOW_SIZE: 100 },
  });
  peer.send(f.windowUpdate(0, 1e6));
  for (let round = 0; round < 20; round++) {
    const streams = Array.from({ length: 200 }, (_, i) => 400 * round + 2 * i + 1);
    assert.equal(dataBytes(await peer.send(streams.map((stream) => f.get(stream))).take()), 200 * 100);
    peer.send(streams.map((stream) => f.reset(stream)));
  }
  await peer.expectAlive();
  assert.deepEqual([server.stats().failed, server.stats().exchanges, server.errors], [4000, [], []]);
});

test('the server resets an inactive stream alone, whether it waits for data or for a window', async (t) => {
  const { peer, server } = await scriptedClient(t, (req) => ({ body: req.body }), {
    progressTimeoutMs: 60_000,
    settings: { INITIAL_WINDOW_SIZE: 2 },
  });
  await peer.send(f.post(1), f.post(3), f.data(3, 'too much', { end: true }), f.post(5)).take();
  await skipTime(40_000);
  await peer.send(f.data(5, 'a')).take();
  await skipTime(40_000);
  await peer.expect(RESET(1, 'CANCEL'), RESET(3, 'CANCEL'));
  assert.deepEqual(
    server.errors.map(({ message }) => /to send|window/.exec(message)[0]),
    ['to send', 'window'],
  );
  await peer.send(f.data(5, 'b')).expect(DATA(5, { text: 'b' }));
});

test('the client resets an inactive stream alone', async (t) => {
  const { peer, pending, send } = await scriptedRequest(t);
  const hasty = send('/', { progressTimeoutMs: 20_000 });
  peer.send(f.response(1), f.response(3));
  const failure = assert.rejects((await hasty).body.text(), { code: 'PROGRESS_TIMEOUT' });
  await peer.take();
  await skipTime(21_000);
  await Promise.all([failure, peer.expect(RESET(3, 'CANCEL'))]);
  peer.send(f.data(1, 'fine', { end: true }));
  assert.equal(await (await pending).body.text(), 'fine');
});
