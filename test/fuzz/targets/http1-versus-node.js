// The request parser against node:http. Either may refuse what the other takes, but a request that we accept
// is never framed differently by Node.
import assert from 'node:assert/strict';
import http from 'node:http';
import { Duplex } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { RequestParser } from 'sluice-http/wire';
import { FRAGMENTS, REQUESTS, latin1, parseAll, pipelines } from '../../support/http1-messages.js';

export const tokens = FRAGMENTS;
export const maxInputBytes = 8 * 1024;
export const corpus = (random) => pipelines(REQUESTS, random);

const server = http.createServer({ requireHostHeader: false });
for (const event of ['request', 'checkContinue', 'checkExpectation', 'connect']) {
  server.on(event, (request) => request.socket.requests.push(request));
}
server.on('clientError', (error, socket) => (socket.refusal ??= error.code));

async function parseWithNode(input) {
  const socket = new Duplex({ read() {}, write: (chunk, encoding, done) => done() });
  socket.requests = [];
  server.emit('connection', socket);
  socket.push(input);
  await nextTurn();
  const messages = socket.requests.map((request) => ({
    method: request.method,
    target: request.url,
    headers: pairs(request.rawHeaders),
    body: latin1(request.read(request.readableLength) ?? ''),
    trailers: pairs(request.rawTrailers),
    isComplete: request.complete,
  }));
  const { refusal } = socket;
  socket.destroy();
  return { messages, refusal };
}

function pairs(flat) {
  return flat.flatMap((name, i) => (i % 2 === 0 ? [[name.toLowerCase(), flat[i + 1]]] : []));
}

export async function run(input) {
  const ours = parseAll(new RequestParser(), [input]).messages;
  if (ours.length === 0) return 'we refuse the first request';
  const node = await parseWithNode(input);
  for (const [i, { method, target, headers, body, trailers, endsAt }] of ours.entries()) {
    const theirs = node.messages[i];
    if (endsAt === undefined) {
      // We refused its body or await more of it. What the application has had must still be Node's too.
      const isAgreed = theirs === undefined || theirs.body.startsWith(body) || node.refusal !== undefined;
      assert.ok(isAgreed, `request ${i} begins with another body`);
      return 'same until we stop';
    }
    if (!theirs?.isComplete && node.refusal !== undefined) return `same until Node refuses: ${node.refusal}`;
    // Node drops the rest of a read after an offer to upgrade, even one that it declines.
    if (theirs === undefined && ours[i - 1]?.headers.some(([name]) => name === 'upgrade'))
      return 'same until an upgrade';
    assert.deepEqual(theirs, { method, target, headers, body, trailers, isComplete: true });
  }
  return 'same';
}
