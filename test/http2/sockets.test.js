// What only a real socket shows: TCP resets, and TLS.
import assert from 'node:assert/strict';
import tls from 'node:tls';
import { test } from 'node:test';
import { serverIdentity } from '../support/certificates.js';
import { skipTime } from '../support/clock.js';
import { deferred, turns, until } from '../support/events.js';
import * as f from '../support/frames.js';
import { RawPeer, listen, openSocket } from '../support/raw-http1.js';
import { dataBytes } from '../support/scripted-peer.js';
import { http2, http2Tls } from '../support/setups.js';

const framesOf = (text) => new f.FrameParser().parse(Buffer.from(text, 'latin1'));

/** A closing server, whose last response is in the kernel's buffers and has not been read. */
async function closingOnSlowClient(t, bodyBytes) {
  const started = deferred();
  const server = await http2.serve(t, () => {
    started.resolve();
    return { body: Buffer.alloc(bodyBytes) };
  });
  const socket = await openSocket(t, server);
  const windows = [f.settings({ INITIAL_WINDOW_SIZE: bodyBytes }), f.windowUpdate(0, bodyBytes)];
  socket.write(f.join(f.PREFACE, ...windows, f.get(1)));
  await started.promise;
  await turns(100);
  void server.close({ graceMs: Infinity });
  await skipTime(1500);
  return { server, socket };
}

test('a closing server lets a slow client finish, though it still sends WINDOW_UPDATE', async (t) => {
  const { socket } = await closingOnSlowClient(t, 1_000_000);
  await skipTime(5000);
  await new Promise((resolve) => socket.write(f.windowUpdate(0, 1), resolve));
  assert.equal(dataBytes(framesOf(await new RawPeer(socket).readToEnd())), 1_000_000);
});

test('a closing server waits 30 s for such a client, and only lingerMs for one that was sent little', async (t) => {
  for (const [bodyBytes, waitMs] of [
    [100_000, 30_000],
    [100, 2100],
  ]) {
    const { server } = await closingOnSlowClient(t, bodyBytes);
    assert.equal(server.stats().connections, 1);
    await skipTime(waitMs);
    assert.equal(server.stats().connections, 0);
  }
});

test('the client takes TLS renegotiation as a connection error', async (t) => {
  const accepted = deferred();
  const options = { ...serverIdentity, maxVersion: 'TLSv1.2', ALPNProtocols: ['h2'] };
  const { url } = await listen(
    t,
    tls.createServer(options, (socket) => accepted.resolve(new RawPeer(socket))),
  );
  const pending = http2Tls.client(t, { headTimeoutMs: 10_000 }).request(url);
  const peer = await accepted.promise;
  await until(() => peer.unread !== '');
  peer.socket.renegotiate({}, () => {});
  await assert.rejects(pending, { code: 'PROTOCOL_ERROR', message: /renegotiat/ });
  assert.equal(framesOf(await peer.readToEnd()).at(-1).code, 'PROTOCOL_ERROR');
});
