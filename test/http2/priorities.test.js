import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parsePriority } from '#dist/engine/http2/priority.js';
import * as f from '../support/frames.js';
import { dataBytes, scriptedClient, scriptedRequest } from '../support/scripted-peer.js';

const FRAME_BYTES = 16_384;

/** A server whose connection window is used up, so that responses queue. `/3` is a body of three full frames. */
async function blockedServer(t) {
  const handler = ({ path, query }) => ({
    headers: query.has('priority') ? { priority: query.get('priority') } : {},
    body: Buffer.alloc(
      path === '/small' ? 1024 : path === '/window' ? 65_535 : Number(path.slice(1)) * FRAME_BYTES,
    ),
  });
  const { peer } = await scriptedClient(t, handler, { settings: { INITIAL_WINDOW_SIZE: f.MAX_INT31 } });
  await peer.send(f.get(1, '/window')).take();
  return peer;
}

/** Opens the connection window, and returns the stream of each DATA frame that comes. */
async function order(peer, frames = 1000) {
  await peer.take();
  const sent = await peer.send(f.windowUpdate(0, frames * FRAME_BYTES)).take();
  return sent
    .filter(({ type, length }) => type === 'DATA' && length > 0)
    .map(({ stream }) => stream)
    .join('');
}

const ask = (stream, priority, path = '/3') => f.get(stream, path, { priority });

for (const [name, frames, expected] of [
  ['streams without a signal take turns', [ask(3), ask(5), ask(7)], '357357357'],
  ['the more urgent goes first', [ask(3, 'u=5'), ask(5), ask(7, 'u=0')], '777555333'],
  ['equally urgent streams go one at a time, oldest first', [ask(3, 'u=2'), ask(5, 'u=2')], '333555'],
  ['incremental streams take turns', [ask(3, 'u=2, i'), ask(5, 'i, u=2'), ask(7, 'u=3')], '353535777'],
  ['neither kind starves the other', [ask(3, 'u=2'), ask(5, 'u=2'), ask(7, 'u=2, i')], '373737555'],
  [
    'PRIORITY_UPDATE may come before its request, and outranks the header',
    [ask(3), f.priorityUpdate(5, 'u=1'), ask(5, 'u=7')],
    '555333',
  ],
  [
    "the response's Priority outranks the request's",
    [ask(3, 'u=1'), ask(5, 'u=7', '/3?priority=u=0')],
    '555333',
  ],
  ['PRIORITY frames change nothing', [ask(3), ask(5), f.priority(3, 5)], '353535'],
]) {
  test(name, async (t) => assert.equal(await order((await blockedServer(t)).send(frames)), expected));
}

test('an urgent body that is longer than any queue keeps its place', async (t) => {
  assert.match(await order((await blockedServer(t)).send(ask(3), ask(5, 'u=0', '/40'))), /^5{40,}333$/);
});

test('PRIORITY_UPDATE reorders responses that are under way', async (t) => {
  const peer = (await blockedServer(t)).send(ask(3, 'u=1'), ask(5, 'u=2'), ask(7, 'u=3'));
  assert.equal(await order(peer, 1), '3');
  assert.equal(await order(peer.send(f.priorityUpdate(7, 'u=0')), 2), '77');
  assert.equal(await order(peer.send(f.priorityUpdate(7, 'u=7'), f.priorityUpdate(1, 'u=0'))), '335557');
});

test('a small response passes a large one, unless that is more urgent', async (t) => {
  for (const [priority, first] of [
    [undefined, 5],
    ['u=0', 3],
  ]) {
    const peer = await blockedServer(t);
    await peer.send(ask(3, priority)).take();
    const frames = await peer.send(f.windowUpdate(0, 1e6), ask(5, undefined, '/small')).take();
    assert.equal(frames.find(({ type }) => type === 'DATA').stream, first);
  }
});

test('a run of small responses does not starve a large one', async (t) => {
  const peer = await blockedServer(t);
  await peer.send(ask(3, undefined, '/40')).take();
  const small = Array.from({ length: 32 }, (_, i) => ask(5 + 2 * i, undefined, '/small'));
  assert.equal(dataBytes(await peer.send(f.windowUpdate(0, 32 * 1024), small).take(), 3), FRAME_BYTES);
});

test('an urgent stream with no window of its own holds up nobody', async (t) => {
  const { peer } = await scriptedClient(t, () => ({ body: Buffer.alloc(50_000) }), {
    settings: { INITIAL_WINDOW_SIZE: 0 },
  });
  const frames = await peer.send(ask(1, 'u=0'), ask(3, 'u=7'), f.windowUpdate(3, 50_000)).take();
  assert.deepEqual([dataBytes(frames, 1), dataBytes(frames, 3)], [0, 50_000]);
});

test('streams that are prioritised while idle count against maxConcurrentStreams', async (t) => {
  const { peer } = await scriptedClient(t, () => ({}), { maxConcurrentStreams: 2 });
  const updates = (...streams) => streams.map((stream) => f.priorityUpdate(stream, 'u=1'));
  await peer.send(updates(1, 3, 3), f.get(3), updates(5, 7)).take();
  await peer.expectAlive();
  await peer.send(updates(9)).expectConnectionError('PROTOCOL_ERROR');
});

test("the client's uploads follow their Priority header", async (t) => {
  const upload = (length, priority) => ({
    method: 'POST',
    body: Buffer.alloc(length),
    headers: priority && { priority },
  });
  const { peer, send } = await scriptedRequest(t, { request: upload(65_535) });
  for (const priority of ['u=6', undefined, undefined, 'u=1']) send('/', upload(2 * FRAME_BYTES, priority));
  assert.equal(await order(peer), '99575733');
});

test('unknown, mistyped and out-of-range parameters are ignored', () => {
  for (const [value, urgency, incremental] of [
    ['', 3, false],
    ['u=0,i', 0, true],
    ['i=?1;x=1 , u=7;y', 7, true],
    ['i, i=?0, u=1, u=2', 2, false],
    ['u=8, i=1, x=0', 3, false],
    ['u=-1, U=1, u=1.0, u="1"', 3, false],
    ['u=1, x="a, u=7, \\", i, "', 1, false],
  ]) {
    assert.deepEqual(parsePriority(value), { urgency, incremental }, value);
  }
});
