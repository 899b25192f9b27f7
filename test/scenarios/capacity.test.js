import assert from 'node:assert/strict';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { test } from 'node:test';
import fc from 'fast-check';
import { BlockProducer, CheckedConsumer, EndlessProducer, grantBack } from '../support/contract.js';
import { deferred, turns, until } from '../support/events.js';
import { seededRandom } from '../support/random.js';
import { http2, onBothProtocols, onEverySetup } from '../support/setups.js';

const MiB = 1024 * 1024;
const BLOCK = Buffer.from(seededRandom(1).bytes(100_003));
const data = (length) => Buffer.alloc(length, BLOCK);

function receivedFrames(t, type) {
  const frames = [];
  const note = (frame) => frame.direction === 'received' && frame.type === type && frames.push(frame);
  subscribe('sluice:frame', note);
  t.after(() => unsubscribe('sluice:frame', note));
  return frames;
}

/** Waits until a producer has stopped getting room. */
async function stalled(producer) {
  for (let before = -1; producer.written === 0 || producer.written !== before; await turns(100))
    before = producer.written;
}

onEverySetup((setup) => {
  test('a grant is a hard bound, and the end waits behind buffered bytes', async (t) => {
    const { send } = await setup.pair(t, () => ({ body: 'abcdefgh' }));
    const consumer = new CheckedConsumer(0);
    let hasEnded = false;
    consumer.done.then(() => (hasEnded = true));
    (await send()).body.consume(consumer);
    for (const [increment, total] of [
      [0, 0],
      [3, 3],
      [1, 4],
      [3, 7],
    ]) {
      consumer.grant(increment);
      await turns();
      assert.deepEqual([consumer.received, hasEnded], [total, false]);
    }
    consumer.grant(1);
    assert.equal(String(await consumer.done), 'abcdefgh');
  });

  test('a reader that stops holds up the producer, through an echo too, and both resume', async (t) => {
    const { send, client, server } = await setup.pair(t, (req) => ({ body: req.body }));
    const producer = new EndlessProducer();
    const consumer = new CheckedConsumer(0);
    const res = await send('/', { method: 'POST', body: producer });
    res.body.consume(consumer);
    await stalled(producer);
    for (const side of [client, server]) assert.ok(side.stats().exchanges[0].bytesBuffered <= MiB);
    assert.equal(res.waitingFor(), 'consumer');
    const before = producer.written;
    consumer.grant(before + 1);
    await until(() => consumer.received === before + 1);
    res.body.cancel();
    assert.equal(producer.error.code, 'ABORTED');
  });

  test('random blocks, grants and windows: whole, in order, within the grant, never stuck', async (t) => {
    const size = fc.oneof(
      fc.integer({ min: 1, max: 100 }),
      fc.integer({ min: 1, max: 200_000 }),
      fc.constantFrom(16_384, 65_535, 65_536, 65_542),
    );
    const window = fc.constantFrom(100, 4096, 65_535, 65_536, 300_000);
    const shape = fc.record({
      seed: fc.nat(),
      block: size,
      grant: size,
      serverWindow: window,
      clientWindow: window,
    });
    const transfer = async ({ seed, block, grant, serverWindow, clientWindow }) => {
      const random = seededRandom(seed);
      const body = data(random.int(0, 200 * Math.min(block, grant, serverWindow, clientWindow, 4000)));
      const source = () => new BlockProducer(body, () => random.int(1, block));
      const consumer = () =>
        new CheckedConsumer(random.int(1, grant), (self) => {
          const more = () => self.grant(random.int(1, grant));
          if (self.received < self.granted && random.chance(0.8)) return;
          random.pick([more, () => queueMicrotask(more), () => setImmediate(more)])();
        });
      const [upload, download] = [consumer(), consumer()];
      const handler = (req) => (req.body.consume(upload), { body: source() });
      const { send, client, server } = await setup.pair(t, handler, {
        server: { streamBufferBytes: serverWindow },
        client: { streamBufferBytes: clientWindow },
      });
      (await send('/', { method: 'POST', body: source() })).body.consume(download);
      assert.ok(body.equals(await upload.done) && body.equals(await download.done));
      await Promise.all([client.close(), server.close()]);
      assert.deepEqual([client.stats().bufferGrowthBytes, server.stats().bufferGrowthBytes], [0, 0]);
    };
    await fc.assert(fc.asyncProperty(shape, transfer), {
      seed: 7,
      numRuns: setup.secure ? 15 : 60,
      endOnFailure: true,
    });
  });
});

onBothProtocols((setup) => {
  const GRANTS = {
    'grants back what it got': [16 * MiB, () => new CheckedConsumer(65_536, grantBack)],
    'grants 2^31-1 twice': [
      16 * MiB,
      () => new CheckedConsumer(2 ** 31 - 1, (self) => self.chunks.length === 1 && self.grant(2 ** 31 - 1)),
    ],
    'grants Infinity again and again': [
      MiB,
      () => new CheckedConsumer(Infinity, (self) => self.grant(Infinity)),
    ],
    'grants 2 bytes at a time': [300_000, () => new CheckedConsumer(2, grantBack)],
  };
  for (const [name, [length, createConsumer]] of Object.entries(GRANTS)) {
    test(`a consumer that ${name} finishes, and frames stay large`, async (t) => {
      const frames = receivedFrames(t, 'DATA');
      const body = data(length);
      const { send } = await setup.pair(t, () => ({ body: new BlockProducer(body, () => 65_542) }));
      const consumer = createConsumer();
      (await send()).body.consume(consumer);
      assert.ok(body.equals(await consumer.done));
      if (setup === http2) assert.ok(length / frames.length > 8192, `${frames.length} frames`);
    });
  }

  test('a bad increment throws RangeError until the end, and then nothing does', async (t) => {
    const { send } = await setup.pair(t, () => ({ body: 'ab' }));
    const consumer = new CheckedConsumer(0);
    (await send()).body.consume(consumer);
    for (const bad of [-1, 0.5, NaN, -Infinity, '1', undefined])
      assert.throws(() => consumer.channel.update(bad), RangeError);
    consumer.grant(Number.MAX_SAFE_INTEGER);
    assert.equal(String(await consumer.done), 'ab');
    assert.doesNotThrow(() => consumer.channel.update(-1));
  });

  test('a producer with nothing ready is not polled, and may write later', async (t) => {
    const channels = [];
    const { send } = await setup.pair(t, () => ({
      body: { produce: (channel) => channels.push(channel), failed() {} },
    }));
    const res = await send();
    await turns(50);
    const calls = channels.length;
    await turns(200);
    assert.ok(calls >= 1 && calls <= 3 && channels.length === calls);
    assert.equal(channels[0].write(Buffer.from('late')), 4);
    channels[0].end({ 'x-done': '1' });
    assert.equal(await res.body.text(), 'late');
    assert.equal(res.body.trailers.get('x-done'), '1');
    assert.equal(channels[0].write(Buffer.from('after')), 0);
  });

  test('a producer that writes once a call is called until it ends', async (t) => {
    let count = 0;
    const produce = (channel) => (count++ < 100_000 ? channel.write(Buffer.from('x')) : channel.end());
    const { send } = await setup.pair(t, () => ({ body: { produce, failed() {} } }));
    assert.equal((await (await send()).body.bytes()).length, 100_000);
  });

  test('a consumer that throws fails its own exchange only', async (t) => {
    const { send } = await setup.pair(t, () => ({ body: data(MiB) }));
    const [bad, good] = await Promise.all([send(), send()]);
    const consumer = new CheckedConsumer(10, () => assert.fail('on purpose'));
    bad.body.consume(consumer);
    await assert.rejects(consumer.done, { code: 'CALLBACK_FAILED' });
    assert.ok(data(MiB).equals(await good.body.bytes()));
  });

  test('a body that disagrees with its length fails on both ends', async (t) => {
    const { send, server } = await setup.pair(t, (req) => ({
      headers: { 'content-length': req.path.slice(1) },
      body: ['ab', 'cd'],
    }));
    for (const length of [2, 3, 5])
      await assert.rejects(
        send(`/${length}`).then((res) => res.body.text()),
        { origin: 'remote' },
      );
    assert.deepEqual(new Set(server.errors.map(({ code }) => code)), new Set(['BODY_LENGTH_MISMATCH']));
    for (const body of ['abc', ['abc']]) {
      await assert.rejects(send('/4', { method: 'PUT', headers: { 'content-length': 4 }, body }), {
        code: 'BODY_LENGTH_MISMATCH',
      });
    }
  });

  test('accounting returns to zero after many small requests', async (t) => {
    const { send, client, server } = await setup.pair(t, async (req) => ({ body: await req.body.bytes() }));
    const worker = async () => {
      for (let i = 0; i < 200; i++)
        assert.equal(
          (await (await send('/', { method: 'POST', body: data(1000) })).body.bytes()).length,
          1000,
        );
    };
    await Promise.all(Array.from({ length: 16 }, worker));
    for (const side of [client, server]) {
      const { completed, failed, bufferGrowthBytes, exchanges } = side.stats();
      assert.deepEqual([completed, failed, bufferGrowthBytes, exchanges], [3200, 0, 0, []]);
    }
  });
});

test('a stream that is never read does not hold up 100 MB beside it', async (t) => {
  const unread = new EndlessProducer();
  const { send, client } = await http2.pair(t, (req) => ({
    body: req.path === '/unread' ? unread : Array(100).fill(data(1e6)),
  }));
  const held = await send('/unread');
  let length = 0;
  for await (const chunk of (await send()).body) length += chunk.length;
  assert.deepEqual([length, unread.written, client.stats().connections], [1e8, 65_536, 1]);
  held.body.cancel();
});

test('uploads that are answered unread give their connection credit back', async (t) => {
  const handler = async (req) =>
    req.path === '/read' ? { body: String((await req.body.bytes()).length) } : { status: 403 };
  // The connection window follows this option, so the discarded uploads go through it many times over.
  const { send, client } = await http2.pair(t, handler, { server: { maxConnectionBufferBytes: 0 } });
  for (let i = 0; i < 100; i++)
    assert.equal((await send('/', { method: 'PUT', body: data(MiB) })).status, 403);
  assert.equal(await (await send('/read', { method: 'PUT', body: data(MiB) })).body.text(), String(MiB));
  assert.equal(client.stats().connections, 1);
});

test('streams that ran fast and stall stay within the budget, and a new one still moves', async (t) => {
  const budget = MiB;
  const { send, client } = await http2.pair(t, () => ({ body: new EndlessProducer() }), {
    client: { maxTotalBufferBytes: budget },
  });
  const readAndStall = async () => {
    const { body } = await send();
    const reached = deferred();
    body.consume(
      new CheckedConsumer(16_384, (self, chunk) =>
        self.received < 8 * MiB ? self.grant(chunk.length) : reached.resolve(),
      ),
    );
    await reached.promise;
    return body;
  };
  const bodies = [];
  for (let i = 0; i < 6; i++) bodies.push(await readAndStall());
  await turns(200);
  const { bufferGrowthBytes, exchanges } = client.stats();
  const buffered = exchanges.reduce((sum, { bytesBuffered }) => sum + bytesBuffered, 0);
  assert.ok(bufferGrowthBytes > 0 && bufferGrowthBytes <= budget);
  assert.ok(buffered <= bufferGrowthBytes + 6 * 65_536);
  for (const body of bodies) body.cancel();
  assert.equal(client.stats().bufferGrowthBytes, 0);
});
