// An input is what a peer sends after the opening SETTINGS. It goes to the frame reader, whole and in pieces, and
// then to a whole connection: a client's if the first byte is odd, else a server's.
import assert from 'node:assert/strict';
import { Client, HttpError, serve } from 'sluice-http';
import { turns } from '../../support/events.js';
import { readFrames } from '../../support/frame-log.js';
import * as f from '../../support/frames.js';
import { ORIGIN, ScriptedPeer } from '../../support/scripted-peer.js';

const PATHS = ['/', '/echo', '/large', '/late', '/push', '/unread', '/throw'];
const SIZES = [0, 1, 5, 100, 16_384, 65_535, f.MAX_INT31];
const LARGE = Buffer.alloc(70_000);

export const tokens = [
  f.ping(),
  f.settingsAck(),
  f.reset(1),
  f.data(1, ''),
  f.goaway(1),
  f.uint32(f.MAX_INT31),
  f.uint32(0),
];

/** Frames that are well formed and mostly in order, so that a case gets deep before a mutation ends it. */
function conversation(random, isToClient) {
  const { pick, chance, int } = random;
  const opened = isToClient ? [1, 3, 5, 7] : [];
  const unanswered = [...opened];
  let nextId = isToClient ? 2 : 1;
  const open = () => {
    opened.push(nextId);
    return (nextId += 2) - 2;
  };
  const stream = () => pick(opened);
  const options = () => ({
    end: chance(0.3),
    padding: pick([undefined, undefined, 0, 9]),
    fragmentBytes: pick([7, 16_000]),
  });
  const extras = () =>
    pick([
      {},
      {},
      {},
      { 'content-length': pick([0, 5]) },
      { priority: `u=${int(0, 7)}` },
      { expect: '100-continue' },
    ]);
  const requestFields = () =>
    chance(0.1)
      ? { ':method': 'CONNECT', ':authority': 'peer.test:1' }
      : { ...f.REQUEST, ':method': pick(['GET', 'POST', 'HEAD']), ':path': pick(PATHS), ...extras() };
  const head = isToClient
    ? () =>
        f.response(unanswered.shift() ?? stream(), pick([200, 200, 200, 204, 404, 103]), extras(), options())
    : () => f.headers(open(), f.block(requestFields(), { indexed: chance(0.5) }), options());
  const body = () => f.data(stream(), pick([0, 1, 5, 300]), options());
  const makers = [
    ...[head, head, head, body, body, body],
    () => f.headers(stream(), { 'x-sum': '1' }, { end: true }),
    () => f.reset(stream(), int(0, 14)),
    () => f.windowUpdate(pick([0, stream()]), pick(SIZES.slice(1, -1))),
    () =>
      f.settings({
        [pick(['INITIAL_WINDOW_SIZE', 'HEADER_TABLE_SIZE', 'MAX_CONCURRENT_STREAMS'])]: pick(SIZES),
      }),
    () => pick([f.ping(), f.priority(stream()), f.frame(99, 0, 0, 'x'), f.goaway(pick([0, 3, f.MAX_INT31]))]),
    isToClient
      ? () => f.pushPromise(pick([1, 3, 5]), unanswered[unanswered.push(open()) - 1])
      : () => f.priorityUpdate(stream() + pick([0, 2]), pick(['u=0', 'u=7, i'])),
  ];
  return Buffer.concat([head(), ...Array.from({ length: int(1, 20) }, () => pick(makers)())]);
}

export function corpus(random) {
  return Array.from({ length: 500 }, (_, i) => f.join([i % 2], conversation(random, i % 2 === 1)));
}

function split(bytes, random) {
  const most = random.pick([bytes.length < 300 ? 1 : 40, 40, 400, 65_536]);
  const pieces = [];
  for (let at = 0; at < bytes.length; at += pieces.at(-1).length)
    pieces.push(bytes.subarray(at, at + random.int(1, most)));
  return pieces;
}

async function handle(req) {
  if (req.method === 'CONNECT') return { tunnel: (socket) => socket.pipe(socket) };
  if (req.path === '/echo') return { body: req.body, trailers: { 'x-done': '1' } };
  if (req.path === '/large') return { body: LARGE };
  if (req.path === '/late') return { body: await req.body.bytes() };
  if (req.path === '/unread') await req.outcome;
  if (req.path === '/push') req.push('/large');
  if (req.path === '/throw') throw new HttpError('PLANNED', 'Planned');
  return { body: 'ok' };
}

/** Plays the input and closes, and returns the engine's frames. `interfere` is the application acting meanwhile. */
async function play(peer, pieces, random, interfere) {
  const frames = [];
  for (const piece of pieces) {
    peer.send(piece);
    if (random.chance(4 / pieces.length)) await turns(1);
    if (random.chance(0.5 / pieces.length)) interfere();
  }
  frames.push(...(await peer.resumeReading().take()));
  peer.socket.destroy();
  await turns(2);
  return frames;
}

/** Returns the code that the engine closed with. */
function checkOutput(frames) {
  const finished = new Map();
  for (const { type, stream, end, increment } of frames) {
    if (type === 'WINDOW_UPDATE') assert.ok(increment > 0 && increment <= f.MAX_INT31);
    if (!stream) continue;
    assert.notEqual(finished.get(stream), 'reset', `${type} on stream ${stream} after its reset`);
    if (type === 'RST_STREAM') finished.set(stream, 'reset');
    else if (type !== 'WINDOW_UPDATE')
      assert.ok(!finished.has(stream), `${type} on stream ${stream} after its end`);
    if (end) finished.set(stream, 'ended');
  }
  const goaways = frames.filter(({ type }) => type === 'GOAWAY');
  goaways.forEach(({ lastStream }, i) => assert.ok(i === 0 || lastStream <= goaways[i - 1].lastStream));
  // The engine's own faults end a connection with this code.
  assert.notEqual(goaways.at(-1)?.code, 'INTERNAL_ERROR');
  return goaways.at(-1)?.code ?? 'open';
}

function checkNothingLeft({ connections, exchanges, bufferGrowthBytes }) {
  assert.deepEqual(
    { connections, exchanges, bufferGrowthBytes },
    { connections: 0, exchanges: [], bufferGrowthBytes: 0 },
  );
}

async function againstServer(pieces, limits, random) {
  const ownFaults = [];
  const onError = (error) => error.code === 'CALLBACK_FAILED' && ownFaults.push(error);
  const server = await serve({ port: 0, onError, ...limits }, handle);
  try {
    const peer = new ScriptedPeer();
    server.accept(peer.socket);
    peer.send(f.PREFACE, f.settings(), f.settingsAck());
    const frames = await play(peer, pieces, random, () =>
      random.chance(0.5) ? peer.stopReading() : server.close(),
    );
    assert.deepEqual(ownFaults, []);
    checkNothingLeft(server.stats());
    return `server: ${checkOutput(frames)}`;
  } finally {
    await server.close({ graceMs: 0 });
  }
}

async function againstClient(pieces, limits, random) {
  const peer = new ScriptedPeer();
  const sockets = [peer.socket];
  const dial = async () => sockets.pop() ?? Promise.reject(new Error('There is one connection only'));
  const outcomes = [];
  const read = (pending) => outcomes.push(pending.then((res) => res.body.bytes()).catch((error) => error));
  const onPush = (push) => (random.chance(0.3) ? push.cancel() : read(push.response));
  const client = new Client({ protocol: 'h2', dial, onPush, ...limits });
  const controller = new AbortController();
  try {
    read(client.request(ORIGIN, { signal: controller.signal }));
    read(client.request(ORIGIN, { method: 'POST', body: LARGE, trailers: { 'x-done': '1' } }));
    read(client.request(ORIGIN, { method: 'PUT', body: 'small', headers: { expect: '100-continue' } }));
    read(client.request(ORIGIN, { method: 'HEAD' }));
    peer.send(f.settings(), f.settingsAck());
    await turns(2);
    const frames = await play(peer, pieces, random, () =>
      random.chance(0.5) ? peer.stopReading() : controller.abort(),
    );
    for (const outcome of await Promise.all(outcomes))
      assert.ok(outcome instanceof Uint8Array || outcome instanceof HttpError, outcome);
    checkNothingLeft(client.stats());
    return `client: ${checkOutput(frames)}`;
  } finally {
    await client.close({ graceMs: 0 });
  }
}

export function run(input, random) {
  const isToClient = input[0] % 2 === 1;
  // Mutation soon breaks the framing, so a share of the cases are new conversations.
  const bytes = random.chance(0.3) ? conversation(random, isToClient) : input.subarray(1);
  const pieces = split(bytes, random);
  assert.deepEqual(readFrames(pieces), readFrames([bytes]));
  const limits = random.pick([
    {},
    {},
    { maxConcurrentStreams: 2, streamBufferBytes: 200 },
    { maxHeadBytes: 200, maxOverheadFrames: 5 },
  ]);
  return (isToClient ? againstClient : againstServer)(pieces, limits, random);
}
