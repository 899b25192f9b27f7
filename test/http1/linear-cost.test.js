// Counts work instead of timing it: every block of the engine's code that runs, by V8's coverage counters, and
// every byte that it hands to Buffer's native methods. Regular expressions are not counted; the fuzzer times those.
import assert from 'node:assert/strict';
import { Session } from 'node:inspector/promises';
import { Duplex } from 'node:stream';
import { test } from 'node:test';
import { setFlagsFromString } from 'node:v8';

// Optimised code leaves some calls uncounted, from a moment that depends on timing.
setFlagsFromString('--no-opt');
setFlagsFromString('--no-maglev');

const inspector = new Session();
inspector.connect();
await inspector.post('Profiler.enable');
await inspector.post('Profiler.startPreciseCoverage', { callCount: true, detailed: true });
// Only code that is loaded from here on has counters.
const { http1 } = await import('../support/setups.js');
const { until } = await import('../support/events.js');
const { chunked, get, ok, post, textOf } = await import('../support/raw-http1.js');

let nativeBytes = 0;
function meter(owner, name, bytesOf) {
  const original = owner[name];
  owner[name] = function (...args) {
    const result = original.apply(this, args);
    nativeBytes += bytesOf(result, this, args);
    return result;
  };
}
meter(Buffer, 'concat', (joined) => joined.length);
meter(Buffer.prototype, 'copy', (copied) => copied);
meter(Buffer.prototype, 'set', (_, bytes, [source]) => source.length);
meter(Buffer.prototype, 'toString', (text) => text.length);
meter(
  Buffer.prototype,
  'indexOf',
  (found, bytes, [, from = 0]) => (found === -1 ? bytes.length : found) - from,
);

async function workOf(task) {
  await inspector.post('Profiler.takePreciseCoverage');
  nativeBytes = 0;
  await task();
  const bytes = nativeBytes;
  const { result } = await inspector.post('Profiler.takePreciseCoverage');
  const blocks = result
    .filter(({ url }) => url.includes('/dist/engine/'))
    .flatMap(({ functions }) => functions.flatMap(({ ranges }) => ranges));
  assert.ok(blocks.length > 0);
  return blocks.reduce((sum, { count }) => sum + count, bytes);
}

/** A socket that, once started, delivers the text in reads of the given size. */
function socketOf(text, readBytes, onWrite) {
  const bytes = Buffer.from(text);
  const socket = new Duplex({ read() {}, write: (chunk, encoding, done) => done(void onWrite(chunk)) });
  async function start() {
    for (let at = 0; at < bytes.length; at += readBytes) {
      if (!socket.readableFlowing || socket.readableLength > 0)
        await until(() => socket.readableFlowing && socket.readableLength === 0);
      socket.push(bytes.subarray(at, at + readBytes));
    }
  }
  return { socket, start };
}

async function serveBytes(t, text, readBytes) {
  let isDone = false;
  const server = await http1.serve(
    t,
    async ({ body, target }) => {
      await body.bytes();
      isDone = target === '/last';
      return {};
    },
    { maxHeadFields: Infinity },
  );
  const { socket, start } = socketOf(text + get('/last'), readBytes, () => {});
  server.accept(socket);
  await start();
  await until(() => isDone);
}

async function receiveBytes(t, text, readBytes) {
  const { socket, start } = socketOf(text, readBytes, () => setImmediate(start));
  await textOf(
    http1.client(t, { dial: async () => socket, maxHeadFields: Infinity }).request('http://a.test/'),
  );
}

const fill = (unit, size) => unit.repeat(size / unit.length);
const chunks = (size) => `${fill('1\r\nx\r\n', size)}0\r\n\r\n`;

const CASES = [
  ['a long target', serveBytes, (size) => get(fill('/a', size))],
  ['a long value', serveBytes, (size) => get('/', `a: ${fill('b ', size)}\r\n`)],
  ['many fields', serveBytes, (size) => get('/', fill('connection: a\r\n', size))],
  // All at once it is passed on untouched, which is no work to count.
  ['a request body', serveBytes, (size) => post(`Content-Length: ${size}\r\n`, fill('x', size)), [1]],
  ['tiny chunks', serveBytes, (size) => chunked(chunks(size))],
  ['a chunk extension', serveBytes, (size) => chunked(`0${fill(';a=b', size / 8)}\r\n\r\n`)],
  ['trailers', serveBytes, (size) => chunked(`0\r\n${fill('a: b\r\n', size)}\r\n`)],
  ['pipelined requests', serveBytes, (size) => fill(get('/'), size)],
  ['a long reason', receiveBytes, (size) => ok('').replace('OK', fill('x', size))],
  [
    'folded and broken lines',
    receiveBytes,
    (size) => ok('', `a: b\r\n${fill(' c\n', size / 2)}${fill('d\n', size / 2)}`),
  ],
  [
    'a chunked response',
    receiveBytes,
    (size) => `HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks(size)}`,
  ],
];

for (const [what, run, inputOf, readSizes = [1, 65_536]] of CASES) {
  for (const readBytes of readSizes) {
    test(`${what}, ${readBytes === 1 ? 'a byte at a time' : 'all at once'}`, async (t) => {
      const work = [];
      for (const size of [2048, 4096, 8192, 16_384])
        work.push(await workOf(() => run(t, inputOf(size), readBytes)));
      // Differences cancel the fixed costs. This one is 4 for linear work, and 16 for quadratic.
      const growth = (work[3] - work[2]) / (work[1] - work[0]);
      t.diagnostic(`growth ${growth.toFixed(2)}`);
      assert.ok(growth > 2 && growth < 6, `work of ${work.join(', ')}`);
    });
  }
}
