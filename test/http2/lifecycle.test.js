// PING, GOAWAY, refusals and resets: how connections are checked, replaced and closed.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { Http2ClientConnection } from '#dist/engine/http2/client-connection.js';
import { skipTime } from '../support/clock.js';
import { turns } from '../support/events.js';
import * as f from '../support/frames.js';
import {
  DATA,
  GOAWAY,
  HEADERS,
  ORIGIN,
  PING,
  PING_ACK,
  RESET,
  WINDOW_UPDATE,
  scriptedClient,
  scriptedRequest,
  scriptedServer,
} from '../support/scripted-peer.js';

const textOf = async (pending) => (await pending).body.text();
const heads = (frames) => frames.filter(({ type }) => type === 'HEADERS');
const answerWithPaths = (peer, frames) =>
  peer.send(heads(frames).map(({ stream, path }) => f.answer(stream, path)));
const paths = (count) => Array.from({ length: count }, (_, i) => `/${i}`);

async function* oneShotBody() {
  yield Buffer.from('once');
}

describe('the server', () => {
  const echo = async (req) => ({ body: await req.body.text() });

  test('shuts down in two steps, and loses no request that was on its way', async (t) => {
    const { peer, server } = await scriptedClient(t, echo);
    peer.answersPings = false;
    await peer.send(f.post(1)).take();
    const closed = server.close();
    const [, { payload }] = await peer.expect(GOAWAY('NO_ERROR', { lastStream: f.MAX_INT31 }), PING);
    await peer
      .send(f.post(3), f.pingAck(payload))
      .expect(GOAWAY('NO_ERROR', { lastStream: 3 }), WINDOW_UPDATE(3));
    await peer.send(f.post(5), f.data(5, 'x')).expect(RESET(5, 'REFUSED_STREAM'));
    await peer.send(f.data(3, 'c', { end: true })).expect(HEADERS(3), DATA(3, { text: 'c' }));
    assert.ok(!peer.hasEnded);
    await peer.send(f.data(1, 'a', { end: true })).expect(HEADERS(1), DATA(1, { text: 'a' }));
    assert.ok(peer.hasEnded);
    peer.end();
    await closed;
  });

  test('takes the second step without an answer, never raises the last id, and stops at the deadline', async (t) => {
    const { peer, server } = await scriptedClient(t, echo);
    peer.answersPings = false;
    await peer.send(f.post(1)).take();
    void server.close({ graceMs: 60_000 });
    await skipTime(1500);
    await peer.expect(GOAWAY('NO_ERROR'), PING, GOAWAY('NO_ERROR', { lastStream: 1 }));
    assert.equal(
      (await peer.send(f.get(3), f.data(0, '')).expectConnectionError('PROTOCOL_ERROR')).lastStream,
      1,
    );
    await skipTime(60_000);
    assert.equal(server.stats().connections, 0);
  });

  test('closes an idle connection with GOAWAY, however many PINGs it gets', async (t) => {
    const { peer } = await scriptedClient(t, echo);
    await peer.send(f.get(1)).take();
    await skipTime(50_000);
    await peer.expectAlive();
    await skipTime(26_000);
    assert.equal((await peer.expectConnectionError('NO_ERROR')).lastStream, 1);
  });

  test('with pingAfterMs, finds a dead client behind a quiet handler', async (t) => {
    let outcome;
    const { peer, server } = await scriptedClient(t, (req) => (outcome = req.outcome).then(() => ({})), {
      pingAfterMs: 20_000,
    });
    peer.answersPings = false;
    peer.send(f.get(1));
    await skipTime(21_000);
    await peer.expect(PING);
    await skipTime(16_000);
    assert.equal((await outcome).error.code, 'PING_TIMEOUT');
    assert.equal(server.stats().connections, 0);
  });
});

describe('the client', () => {
  test('measures a round trip with PING, matching the answer by its payload', async (t) => {
    const { peer, client } = await scriptedRequest(t);
    peer.answersPings = false;
    const roundTrip = client.ping(ORIGIN);
    const [{ payload }] = await peer.expect(PING);
    peer.send(f.pingAck('mismatch'));
    await skipTime(5000);
    peer.send(f.pingAck(payload));
    assert.ok((await roundTrip) >= 5000);
  });

  test('rejects a ping that is not answered on an idle connection', async (t) => {
    const { peer, client } = await scriptedRequest(t);
    peer.answersPings = false;
    const failure = assert.rejects(client.ping(ORIGIN), { code: 'PING_TIMEOUT' });
    peer.send(f.answer(1));
    await skipTime(16_000);
    await failure;
  });

  test('finds a path that has died silently, fails its streams and evicts it', async (t) => {
    const { peer, pending, send, accept } = await scriptedRequest(t);
    peer.answersPings = false;
    await skipTime(31_000);
    const [{ payload }] = await peer.expect(PING);
    peer.send(f.pingAck(payload));
    await skipTime(20_000);
    await peer.expect();
    await skipTime(11_000);
    await peer.expect(PING);
    await skipTime(16_000);
    await assert.rejects(pending, { code: 'PING_TIMEOUT', message: /pingTimeoutMs/, processed: 'maybe' });
    assert.ok(peer.hasEnded);
    send();
    await (await accept()).expect(HEADERS(1));
  });

  test('after GOAWAY in a burst of 40 POSTs, finishes those taken and replays the rest', async (t) => {
    const { send, accept, peers } = scriptedServer(t);
    const burst = paths(40).map((path) => send(path, { method: 'POST', body: path }));
    const first = await accept();
    const sent = heads(await first.take());
    await first.send(f.goaway(f.MAX_INT31), f.ping(), f.goaway(sent[14].stream)).expect(PING_ACK);
    const second = await accept();
    const replayed = await second.take();
    assert.deepEqual(
      replayed.filter(({ type }) => type === 'DATA').map(({ text }) => text),
      paths(40).slice(15),
    );
    answerWithPaths(second, replayed);
    await answerWithPaths(first, sent.slice(0, 15)).expectConnectionError('NO_ERROR');
    assert.deepEqual(await Promise.all(burst.map(textOf)), paths(40));
    assert.equal(peers.length, 2);
  });

  for (const [name, refusal] of [
    ['REFUSED_STREAM', f.reset(1, 'REFUSED_STREAM')],
    ['GOAWAY', f.goaway(0)],
  ]) {
    test(`replays a POST after ${name} on a new connection`, async (t) => {
      const { peer, pending, accept } = await scriptedRequest(t, {
        request: { method: 'POST', body: oneShotBody },
      });
      peer.send(refusal);
      const second = await accept();
      assert.equal((await second.take())[1].text, 'once');
      second.send(f.answer(1));
      assert.equal(await textOf(pending), 'ok');
    });

    test(`does not replay after ${name} if the body is spent or a response has begun`, async (t) => {
      const spent = await scriptedRequest(t, { request: { method: 'POST', body: oneShotBody() } });
      spent.peer.send(refusal);
      await assert.rejects(spent.pending, { code: 'REFUSED', processed: 'no' });
      const begun = await scriptedRequest(t);
      begun.peer.send(f.response(1), refusal);
      await assert.rejects(textOf(begun.pending), { processed: 'yes' });
      assert.deepEqual([spent.peers.length, begun.peers.length], [1, 1]);
    });

    test(`gives up on a server that answers everything with ${name}`, async (t) => {
      const { send, accept } = scriptedServer(t);
      const pending = send();
      for (let attempt = 0; attempt < 4; attempt++) (await accept()).send(refusal);
      await assert.rejects(pending, { code: 'REFUSED', processed: 'no' });
    });
  }

  test("explains a close with the server's GOAWAY, quoted", async (t) => {
    const { peer, pending } = await scriptedRequest(t);
    peer.send(f.goaway(1, 'ENHANCE_YOUR_CALM', 'too\nmuch')).end();
    await assert.rejects(pending, {
      code: 'CONNECTION_CLOSED',
      message: /ENHANCE_YOUR_CALM: "too\\nmuch"/,
      processed: 'maybe',
    });
  });

  test('runs 20 requests on one connection to a server that allows 10 streams and delays its SETTINGS', async (t) => {
    const { send, accept, peers } = scriptedServer(t, { streamWaitMs: 2000 });
    const burst = paths(20).map((path) => send(path));
    await skipTime(5000);
    const peer = await accept({ MAX_CONCURRENT_STREAMS: 10 });
    for (let round = 0; round < 2; round++) {
      const frames = await peer.take();
      assert.equal(heads(frames).length, 10);
      answerWithPaths(peer, frames);
    }
    assert.deepEqual(await Promise.all(burst.map(textOf)), paths(20));
    assert.equal(peers.length, 1);
  });

  test('waits while the server allows no streams', async (t) => {
    const { peer, send } = await scriptedRequest(t, { settings: { MAX_CONCURRENT_STREAMS: 0 } });
    await peer.send(f.answer(1)).take();
    send();
    await peer.expect();
    assert.equal(heads(await peer.send(f.settings({ MAX_CONCURRENT_STREAMS: 1 })).take()).length, 1);
  });

  test('sends a POST at once while an event stream is open', async (t) => {
    const { peer, send } = await scriptedRequest(t);
    peer.send(f.response(1, 200, { 'content-type': 'text/event-stream' }), f.data(1, 'data: 1\n\n'));
    send('/', { method: 'POST', body: 'now' });
    await peer.expect(HEADERS(3), DATA(3, { text: 'now', end: true }));
  });

  test('takes RST_STREAM with any code before END_STREAM as an error', async (t) => {
    for (const code of ['NO_ERROR', 'CANCEL', 'INTERNAL_ERROR', 'HTTP_1_1_REQUIRED', 99]) {
      const { peer, pending, send } = await scriptedRequest(t);
      const headless = send();
      peer.send(
        f.response(1, 200, { 'content-length': 2 }),
        f.data(1, 'ok'),
        f.reset(1, code),
        f.reset(3, code),
      );
      await assert.rejects(textOf(pending), { code: 'STREAM_RESET', processed: 'yes' });
      await assert.rejects(headless, { code: 'STREAM_RESET', processed: 'maybe' });
    }
  });

  test('takes NO_ERROR after a complete response as the end of the upload only', async (t) => {
    const stopped = t.mock.fn();
    const { peer, pending } = await scriptedRequest(t, {
      request: { method: 'POST', body: { produce() {}, failed: stopped } },
    });
    await peer.send(f.answer(1), f.reset(1, 'NO_ERROR')).expect();
    assert.equal(await textOf(pending), 'ok');
    assert.equal(stopped.mock.callCount(), 1);
  });

  test('when a used connection closes under a request, retries a GET but not a POST', async (t) => {
    const { peer, send, accept } = await scriptedRequest(t);
    await peer.send(f.answer(1)).take();
    const [safe, unsafe] = [send('/safe'), send('/', { method: 'POST' })];
    await peer.take();
    peer.end();
    await assert.rejects(unsafe, { code: 'CONNECTION_CLOSED', processed: 'maybe' });
    const second = await accept();
    answerWithPaths(second, await second.take());
    assert.equal(await textOf(safe), '/safe');
  });

  test('moves to a new connection when stream ids run out', async (t) => {
    const starts = t.mock.method(Http2ClientConnection.prototype, 'start');
    const { peer, send, accept } = await scriptedRequest(t);
    // In place of a billion requests.
    starts.mock.calls[0].this.lastLocalId = f.MAX_INT31 - 4;
    const burst = paths(3).map((path) => send(path));
    const last = await peer.expect(HEADERS(f.MAX_INT31 - 2), HEADERS(f.MAX_INT31));
    await answerWithPaths(peer.send(f.answer(1)), last).expectConnectionError('NO_ERROR');
    const second = await accept();
    answerWithPaths(second, await second.expect(HEADERS(1)));
    assert.deepEqual(await Promise.all(burst.map(textOf)), paths(3));
  });

  test('says GOAWAY when it closes, after its last exchange', async (t) => {
    const { peer, client, pending } = await scriptedRequest(t);
    const closed = client.close();
    await turns();
    assert.ok(!peer.hasEnded);
    await peer.send(f.answer(1)).expect(GOAWAY('NO_ERROR', { lastStream: 0 }));
    assert.equal(await textOf(pending), 'ok');
    await closed;
  });
});
