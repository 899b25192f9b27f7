import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { chunked, get, openSocket, post, textOf } from '../support/raw-http1.js';
import { http1 } from '../support/setups.js';

const BAD_PEERS = 12;
/** The child has its own clock, so the timeouts that a case waits for are real, and short. */
const SHORT_MS = 1000;

/** What each bad peer sends first, what it then repeats, and how the server's error names the guard. */
const CASES = [
  ['an endless target', { first: 'GET /', repeat: 'x' }, /target.*maxHeadBytes/],
  ['an endless head', { first: 'GET / HTTP/1.1\r\n', repeat: 'a: b\r\n' }, /head.*maxHeadBytes/],
  ['too many fields', { repeat: get('/', 'a:\r\n'.repeat(10_000)) }, /maxHeadFields/],
  [
    'a slow head',
    { first: 'GET / HTTP/1.1\r\na: ', trickle: 'x' },
    /headTimeoutMs/,
    { headTimeoutMs: SHORT_MS },
  ],
  [
    'a stalled body',
    { first: post('Content-Length: 9\r\n') },
    /peer to send.*progressTimeoutMs/,
    { progressTimeoutMs: SHORT_MS },
  ],
  [
    'endless chunk extensions',
    { first: chunked(''), repeat: `1;${'x'.repeat(1000)}\r\nx\r\n` },
    /chunk extensions/,
  ],
  ['endless trailers', { first: chunked('0\r\n'), repeat: 'a: b\r\n' }, /trailers.*maxHeadBytes/],
  [
    'endless tiny chunks',
    { first: chunked(''), repeat: '1\r\nx\r\n' },
    /maxCollectedBytes/,
    { maxCollectedBytes: 300_000 },
  ],
  ['a peer that never reads', { first: get('/endless') }, /not reading/, { progressTimeoutMs: SHORT_MS }],
  ['unbounded pipelining', { repeat: get('/small') }, /not reading/, { progressTimeoutMs: SHORT_MS }],
];

async function startChild(t, options = {}) {
  const program = new URL('small-heap-server.js', import.meta.url);
  const child = fork(program, [JSON.stringify(options)], { execArgv: ['--max-old-space-size=256'] });
  t.after(() => child.kill('SIGKILL'));
  const [address] = await once(child, 'message');
  const errors = [];
  child.on('message', ({ message }) => errors.push(message));
  return { ...address, errors };
}

/** Sends for as long as the socket takes it, and reads nothing. */
function misbehave(t, socket, { first = '', repeat, trickle }) {
  socket.on('error', () => {}).write(first);
  if (trickle !== undefined) {
    const timer = setInterval(() => socket.write(trickle), 20);
    t.after(() => clearInterval(timer));
  }
  if (repeat === undefined) return;
  const block = Buffer.from(repeat.repeat(Math.ceil(65_536 / repeat.length)));
  const send = (error) => error || setImmediate(() => socket.write(block, send));
  send();
}

for (const [what, input, guard, options] of CASES) {
  test(`in a 256 MiB heap, others are served during ${what}`, { timeout: 50_000 }, async (t) => {
    const server = await startChild(t, options);
    const client = http1.client(t);
    for (let i = 0; i < BAD_PEERS; i++) misbehave(t, await openSocket(t, server), input);
    let isOver;
    do {
      isOver = server.errors.length >= BAD_PEERS;
      assert.equal(await textOf(client.request(server.url, { method: 'POST', body: 'hello' })), 'hello');
      await sleep(10, undefined, { signal: t.signal });
    } while (!isOver);
    for (const message of server.errors) assert.match(message, guard);
  });
}
