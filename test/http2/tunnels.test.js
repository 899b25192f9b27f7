// CONNECT tunnels (RFC 9113 8.5).
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import * as f from '../support/frames.js';
import { DATA, HEADERS, RESET, scriptedClient, scriptedRequest } from '../support/scripted-peer.js';

const CONNECT = { ':method': 'CONNECT', ':authority': 'far.test:443' };

describe('the server', () => {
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

  test('ignores even an invalid length when the tunnel opens, but not when it is refused', async (t) => {
    const answeredWith = async (status) => {
      const { peer, pending } = await scriptedRequest(t, { request: connect });
      peer.send(f.response(1, status, { 'content-length': -1 }));
      return pending;
    };
    (await answeredWith(200)).tunnel.destroy();
    await assert.rejects(answeredWith(403), { code: 'MALFORMED_MESSAGE' });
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
