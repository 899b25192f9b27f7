import assert from 'node:assert/strict';
import { PassThrough } from 'node:stream';
import { test } from 'node:test';
import fc from 'fast-check';
import { Body, HttpHeaders } from 'sluice-http';
import { LiveStream, tuneIn } from 'sluice-http/live';
import { tcpServer } from '../support/dialling.js';
import { until } from '../support/events.js';
import { Receiver, requestWith, retainedBytes } from '../support/feeds.js';
import { seededRandom } from '../support/random.js';
import { runExample } from '../support/run-example.js';
import { onBothProtocols } from '../support/setups.js';

const WITH_TITLES = { 'icy-metadata': '1' };
const listen = (live, headers, room) => new Receiver(live.listen(requestWith(headers)), room);

function block(text) {
  const units = Math.ceil(text.length / 16);
  return String.fromCharCode(units) + text.padEnd(units * 16, '\0');
}

async function hear(url, options) {
  const titles = [];
  const { station, audio } = await tuneIn(url, { ...options, onTitle: (title) => titles.push(title) });
  return { station, titles, audio: Buffer.from(await audio.bytes()) };
}

/** Receives a response whose body has these chunks. */
function hearChunks(interval, chunks) {
  const headers = new HttpHeaders({ 'icy-metaint': interval });
  const request = async () => ({ status: 200, headers, body: Body.from(chunks) });
  return hear('http://127.0.0.1/', { client: { request } });
}

test('a title goes out once, after the audio that it names, and only to those who ask', () => {
  const live = new LiveStream({ titleIntervalBytes: 4 });
  const [titled, plain] = [listen(live, WITH_TITLES), listen(live)];
  live.write(Buffer.from('aaaa'));
  live.setTitle('One', 'http://a/');
  live.write(Buffer.from('bbbbccccd'));
  live.end();
  assert.equal(
    titled.bytes.toString('latin1'),
    `aaaa\0bbbb${block("StreamTitle='One';StreamUrl='http://a/';")}cccc\0d`,
  );
  assert.equal(String(plain.bytes), 'aaaabbbbccccd');
  assert.deepEqual(
    [titled, plain].map(({ reply }) => reply.headers.get('icy-metaint')),
    ['4', undefined],
  );
  assert.deepEqual([titled.outcome, plain.outcome], ['ended', 'ended']);
});

test('whenever it joins and however it reads, a listener gets the burst, the rest, and the right titles', async () => {
  for (let seed = 0; seed < 20; seed++) {
    const random = seededRandom(seed);
    const [burstBytes, interval] = [random.int(0, 30_000), random.int(50, 20_000)];
    const live = new LiveStream({ burstBytes, titleIntervalBytes: interval, maxLagBytes: 120_000 });
    const audio = random.bytes(300_000);
    const [changes, receivers] = [[], []];
    for (let at = 0; at < audio.length;) {
      if (at === 0 || random.chance(0.2)) live.setTitle(String(changes.push(at) - 1));
      if (random.chance(0.1)) receivers.push([listen(live, WITH_TITLES, 1), Math.max(0, at - burstBytes)]);
      const chunk = Buffer.from(audio.subarray(at, (at += random.int(1, 9000))));
      live.write(chunk);
      chunk.fill(0);
      for (const [receiver] of receivers) receiver.grant(random.int(1, 11_000));
    }
    live.end();
    for (const [receiver, start] of receivers) {
      receiver.grant(Infinity);
      const heard = await hearChunks(interval, [receiver.bytes]);
      assert.ok(heard.audio.equals(audio.subarray(start)), `seed ${seed}`);
      const expected = new Set();
      for (let at = start + interval; at <= audio.length; at += interval) {
        expected.add(String(changes.findLastIndex((offset) => offset < at)));
      }
      assert.deepEqual(
        heard.titles.map(({ title }) => title),
        [...expected],
      );
    }
  }
});

test('a listener is dropped at one byte beyond maxLagBytes', () => {
  const live = new LiveStream({ maxLagBytes: 100 });
  const receiver = listen(live, {}, 10);
  live.write(new Uint8Array(110));
  assert.equal(receiver.outcome, undefined);
  live.write(new Uint8Array(1));
  assert.equal(receiver.outcome.code, 'TOO_SLOW');
  assert.deepEqual(live.stats(), { listeners: 0, dropped: 1, bytesWritten: 111 });
});

test('old audio and titles are let go', () => {
  const live = new LiveStream();
  const before = retainedBytes().all;
  for (let i = 0; i < 10_000; i++) {
    live.setTitle(String(i).padEnd(4000));
    live.write(new Uint8Array(4000));
  }
  const held = retainedBytes().all - before;
  assert.ok(held < 5e6, `${held} bytes are held, out of ${live.stats().bytesWritten} written`);
});

test('no title can add a field', async () => {
  const text = fc.string({ unit: fc.constantFrom("'", ';', '=', "StreamUrl='", 'é', '\0', 'a') });
  const property = fc.asyncProperty(text, async (title) => {
    const live = new LiveStream({ titleIntervalBytes: 1 });
    const receiver = listen(live, WITH_TITLES);
    live.setTitle(title);
    live.write(Buffer.from('a'));
    assert.equal(String(receiver.bytes).split("';").length, 2);
    const [heard] = (await hearChunks(1, [receiver.bytes])).titles;
    assert.deepEqual(
      [heard.title.replaceAll('’', "'"), heard.url],
      [title.replaceAll('\0', ' ').replace(/^;/, ' ;'), undefined],
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test('bad input names its fault', async () => {
  assert.throws(() => new LiveStream({ name: 'a\r\nx: y' }), { code: 'INVALID_HEADER' });
  assert.throws(() => new LiveStream({ burstBytes: 11, maxLagBytes: 10 }), /burstBytes/);
  assert.throws(() => new LiveStream({ titleIntervalBytes: 0 }), /titleIntervalBytes/);
  const live = new LiveStream();
  assert.throws(() => live.write('text'), /Uint8Array/);
  assert.throws(() => live.setTitle('é'.repeat(2040)), /holds 4080/);
  live.end();
  assert.throws(() => live.write(new Uint8Array(1)), { code: 'CLOSED' });
  await assert.rejects(live.writeFrom(['a']), { code: 'CLOSED' });
  await assert.rejects(hearChunks('-1', []), { code: 'INVALID_HEADER', message: /icy-metaint/ });
  await assert.rejects(hearChunks(1, ['a\x01Stream']), { code: 'INVALID_BODY' });
});

test('listeners outlast a source that fails, and ending the stream closes the next', async () => {
  const live = new LiveStream();
  const receiver = listen(live);
  const [first, second] = [new PassThrough(), new PassThrough()];
  const failing = live.writeFrom(first);
  await assert.rejects(live.writeFrom(second), /another source/);
  first.write('a');
  await until(() => receiver.bytes.length === 1);
  first.destroy(new Error('the encoder died'));
  await assert.rejects(failing, /the encoder died/);
  const writing = live.writeFrom(second);
  second.write('b');
  await until(() => receiver.bytes.length === 2);
  live.end();
  await writing;
  assert.deepEqual([String(receiver.bytes), receiver.outcome, second.destroyed], ['ab', 'ended', true]);
});

const SHOUTCAST_BODY = Buffer.from(
  [
    `aa${block("StreamTitle='Caf\xe9 - Rockin'; Rollin'';StreamUrl='';")}`,
    `bb\0cc${block("adw_ad='true';")}`,
    `dd${block("StreamTitle='Caf\xc3\xa9';StreamUrl='http://a/';")}`,
    `ee${block("StreamTitle='Caf\xc3\xa9';StreamUrl='http://a/';")}f`,
  ].join(''),
  'latin1',
);
const SHOUTCAST_TITLES = [
  { title: "Café - Rockin'; Rollin'", url: undefined, audioOffset: 2 },
  { title: 'Café', url: 'http://a/', audioOffset: 8 },
];

test('a SHOUTcast server, with its ICY status line and Latin-1 titles', async (t) => {
  const { port } = await tcpServer(t, (socket) =>
    socket.once('data', () => {
      socket.write('ICY 200 OK\r\nicy-name:Test\r\nicy-br:128, 128\r\nicy-pub:0\r\nicy-metaint:2\r\n\r\n');
      socket.end(SHOUTCAST_BODY);
    }),
  );
  assert.deepEqual(await hear(`http://127.0.0.1:${port}/`), {
    station: { name: 'Test', bitrateKbps: 128, isPublic: false },
    titles: SHOUTCAST_TITLES,
    audio: Buffer.from('aabbccddeef'),
  });
});

test('the same body, byte by byte', async () => {
  async function* trickle() {
    for (const byte of SHOUTCAST_BODY)
      yield await new Promise((resolve) => setImmediate(resolve, Uint8Array.of(byte)));
  }
  const { titles, audio } = await hearChunks(2, trickle());
  assert.deepEqual([titles, String(audio)], [SHOUTCAST_TITLES, 'aabbccddeef']);
});

onBothProtocols((setup) => {
  async function onAir(t, options) {
    const live = new LiveStream(options);
    return { live, ...(await setup.pair(t, (request) => live.listen(request))) };
  }

  test('the station is described, and hanging up on a silent one frees the listener', async (t) => {
    const station = {
      name: 'Радио',
      description: 'd',
      genre: 'g',
      url: 'http://a/',
      bitrateKbps: 96,
      isPublic: true,
    };
    const { live, server, client } = await onAir(t, { ...station, contentType: 'audio/aac' });
    const reception = await tuneIn(server.url, { client });
    assert.deepEqual([reception.station, reception.audio.contentType], [station, 'audio/aac']);
    const reading = reception.audio.bytes();
    reception.audio.cancel();
    await assert.rejects(reading, { code: 'ABORTED' });
    await until(() => live.stats().listeners === 0);
  });

  test('a listener that stops reading is dropped, and another hears every byte', async (t) => {
    const { live, server, client, send } = await onAir(t);
    const stalled = await send();
    const chunks = (await tuneIn(server.url, { client })).audio[Symbol.asyncIterator]();
    const piece = seededRandom(1).bytes(100_000);
    for (let count = 0; live.stats().dropped === 0; count++) {
      assert.ok(count < 1000, 'the stalled listener is buffered for without limit');
      live.write(piece);
      let heard = Buffer.alloc(0);
      while (heard.length < piece.length) heard = Buffer.concat([heard, (await chunks.next()).value]);
      assert.ok(heard.equals(piece));
    }
    live.end();
    assert.equal((await chunks.next()).done, true);
    await assert.rejects(stalled.body.bytes(), { name: 'HttpError' });
    assert.deepEqual(
      server.errors.map(({ code }) => code),
      ['TOO_SLOW'],
    );
  });

  test('ending with an error cuts listeners off, and later ones get 503', async (t) => {
    const { live, server, client } = await onAir(t);
    const { audio } = await tuneIn(server.url, { client });
    live.end(new Error('off air'));
    await assert.rejects(audio.bytes(), { name: 'HttpError' });
    await assert.rejects(tuneIn(server.url, { client }), { code: 'UNEXPECTED_STATUS', status: 503 });
  });
});

test('the live example', async () => {
  assert.deepEqual((await runExample('live')).trimEnd().split('\n'), [
    'after 16000 bytes: Overture',
    'after 48000 bytes: Café Nocturne',
    '80000 bytes of audio from Night Shift at 128 kbit/s',
  ]);
});
