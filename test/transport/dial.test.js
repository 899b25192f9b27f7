import assert from 'node:assert/strict';
import { getEventListeners, once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import net from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { HttpError } from '#dist/engine/message/http-error.js';
import { Dialler } from '#dist/engine/transport/dial/dialler.js';
import { ca } from '../support/certificates.js';
import {
  dial,
  lookupOf,
  nextTurn,
  readAll,
  scriptedStream,
  tcpServer,
  tlsServer,
} from '../support/dialling.js';

const greet = (socket) => socket.end('hello');

test('connects to IPv4 and IPv6 literals without a lookup', async (t) => {
  for (const host of ['127.0.0.1', '::1']) {
    const { port } = await tcpServer(t, greet, { host, port: 0 });
    const dialled = await dial(t, { lookup: assert.fail }, { host, port });
    assert.equal(dialled.protocol, 'http/1.1');
    assert.equal(dialled.forwardProxy, undefined);
    assert.equal(await readAll(dialled), 'hello');
  }
});

test('resolves names with the system, or with a lookup of either style', async (t) => {
  const { port } = await tcpServer(t, greet);
  const single = (_host, _options, callback) => callback(null, '127.0.0.1', 4);
  assert.equal(await readAll(await dial(t, {}, { host: 'localhost', port })), 'hello');
  for (const lookup of [single, lookupOf('127.0.0.1')]) {
    assert.equal(await readAll(await dial(t, { lookup }, { host: 'a.test', port })), 'hello');
  }
});

test('a lookup that fails, throws or gives nonsense is DNS_FAILED', async (t) => {
  const cause = new Error('no such host');
  const throwing = () => {
    throw cause;
  };
  const cases = [
    [(_host, _options, callback) => callback(cause), { cause, message: /a\.test:80: no such host/ }],
    [throwing, { cause }],
    [lookupOf(), { message: /no address/ }],
    [lookupOf('b.test'), { message: /"b.test", which is not an IP address/ }],
    [(_host, _options, callback) => callback(null), { message: /not an IP address/ }],
  ];
  for (const [lookup, expected] of cases) {
    const dialling = dial(t, { lookup, dial: assert.fail }, { host: 'a.test' });
    await assert.rejects(dialling, { code: 'DNS_FAILED', processed: 'no', ...expected });
  }
});

test('a refused connection is CONNECT_FAILED, with or without TLS', async (t) => {
  const { port, close } = await tcpServer(t, greet);
  await close();
  for (const secure of [false, true]) {
    const error = await dial(t, {}, { secure, port }).catch((error) => error);
    assert.deepEqual(
      [error.code, error.processed, error.cause.code],
      ['CONNECT_FAILED', 'no', 'ECONNREFUSED'],
    );
    assert.match(error.message, new RegExp(`to 127.0.0.1:${port}: .*ECONNREFUSED`));
  }
});

test('a Unix socket carries cleartext and TLS, which verifies the name in the URL', async (t) => {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-'));
  t.after(() => rm(folder, { recursive: true }));
  const [plain, secure] = [join(folder, 'plain'), join(folder, 'secure')];
  await tcpServer(t, greet, { path: plain });
  await tlsServer(t, {}, greet, { path: secure });

  assert.equal(
    await readAll(await dial(t, { socketPath: plain, lookup: assert.fail }, { host: 'a.test' })),
    'hello',
  );
  const options = { socketPath: secure, tls: { ca } };
  assert.equal(await readAll(await dial(t, options, { secure: true, host: 'a.test' })), 'hello');
  await assert.rejects(dial(t, options, { secure: true, host: 'wrong.invalid' }), { code: 'TLS_FAILED' });
  await assert.rejects(dial(t, { socketPath: join(folder, 'absent') }), {
    code: 'CONNECT_FAILED',
    message: /absent/,
  });
});

test('a custom dial gets the host name and may return any Duplex', async (t) => {
  const stream = scriptedStream();
  stream.allowHalfOpen = false;
  const custom = t.mock.fn(async () => stream);
  const dialled = await dial(t, { dial: custom }, { host: 'a.test', protocol: 'h2' });
  assert.deepEqual(custom.mock.calls[0].arguments[0], { host: 'a.test', port: 80 });
  assert.deepEqual(dialled, { socket: stream, protocol: 'h2', forwardProxy: undefined });
  assert.equal(stream.allowHalfOpen, true);
  assert.doesNotThrow(() => stream.emit('error', new Error('unheard')));
});

test('a custom dial that gives no usable stream is CONNECT_FAILED', async (t) => {
  const { port, close } = await tcpServer(t, greet);
  await close();
  const cases = [
    [() => assert.fail('thrown'), /thrown/],
    [async () => ({}), /must resolve to a Duplex/],
    [async () => scriptedStream().destroy(), /closed/],
    [async (address) => net.connect(address), /ECONNREFUSED/],
  ];
  for (const [custom, message] of cases) {
    await assert.rejects(dial(t, { dial: custom }, { port }), { code: 'CONNECT_FAILED', message });
  }
});

for (const secure of [false, true]) {
  const start = (t, onSocket) =>
    secure ? tlsServer(t, { allowHalfOpen: true }, onSocket) : tcpServer(t, onSocket);
  const kind = secure ? 'TLS' : 'TCP';

  test(`${kind}: the socket still writes after the server has ended`, async (t) => {
    let peer;
    const { port } = await start(t, (socket) => greet((peer = socket)));
    const dialled = await dial(t, { tls: { ca } }, { secure, port });
    await readAll(dialled);
    await nextTurn();
    dialled.socket.write('late');
    assert.equal(String(await once(peer, 'data')), 'late');
  });
}

test('an abort rejects at once and destroys the stream, at every stage', async (t) => {
  const stages = {
    'TLS handshake': [{}, []],
    CONNECT: [{ proxy: 'http://proxy.test' }, []],
    'TLS with a proxy': [{ proxy: 'https://proxy.test' }, []],
    'TLS in a tunnel': [{ proxy: 'http://proxy.test' }, [['HTTP/1.1 200 OK\r\n\r\n']]],
    'SOCKS greeting': [{ proxy: 'socks5h://proxy.test' }, []],
    'SOCKS request': [{ proxy: 'socks5h://proxy.test' }, [['\x05\x00']]],
  };
  for (const [stage, [options, replies]] of Object.entries(stages)) {
    const stream = scriptedStream(...replies);
    const controller = new AbortController();
    const dialling = dial(t, { ...options, dial: async () => stream }, { secure: true }, controller.signal);
    while (stream.written.length <= replies.length) await nextTurn();
    const reason = new HttpError('CONNECT_TIMEOUT', stage);
    controller.abort(reason);
    await assert.rejects(dialling, (error) => error === reason);
    await nextTurn();
    assert.ok(stream.destroyed, stage);
    assert.deepEqual(getEventListeners(controller.signal, 'abort'), [], stage);
  }
});

test('an abort closes a real socket whose TLS handshake is unanswered', async (t) => {
  const controller = new AbortController();
  let ended;
  const { port } = await tcpServer(t, (socket) => {
    ended = once(socket, 'end');
    socket.on('data', () => controller.abort());
  });
  await assert.rejects(dial(t, {}, { secure: true, port }, controller.signal), {
    code: 'ABORTED',
    processed: 'no',
  });
  await ended;
});

test('an abort before or during the lookup starts no attempt', async (t) => {
  const custom = t.mock.fn();
  await assert.rejects(dial(t, { dial: custom }, {}, AbortSignal.abort()), { code: 'ABORTED' });

  const controller = new AbortController();
  const lookup = t.mock.fn();
  const dialling = dial(t, { dial: custom, lookup }, { host: 'a.test' }, controller.signal);
  controller.abort();
  await assert.rejects(dialling, { code: 'ABORTED' });
  lookup.mock.calls[0].arguments[2](null, '127.0.0.1', 4);
  await nextTurn();
  assert.equal(custom.mock.callCount(), 0);
});

test('an abort at any microtask either destroys the stream or leaves it with the caller', async (t) => {
  const outcomes = new Set();
  for (let ticks = 0; ticks < 40; ticks++) {
    const stream = scriptedStream();
    const controller = new AbortController();
    const custom = t.mock.fn(async () => stream);
    const outcome = dial(t, { dial: custom }, {}, controller.signal).catch(() => undefined);
    for (let tick = 0; tick < ticks; tick++) await undefined;
    controller.abort();
    const delivered = (await outcome) !== undefined;
    await nextTurn();
    assert.equal(stream.destroyed, !delivered && custom.mock.callCount() === 1, `after ${ticks}`);
    outcomes.add(delivered);
  }
  assert.equal(outcomes.size, 2);
});

test('bad options are named', () => {
  const cases = [
    { lookup: 'dns' },
    { dial: 1 },
    { proxy: true },
    { proxy: '' },
    { proxy: 'ftp://proxy.test' },
    { attemptDelayMs: -1 },
    { attemptDelayMs: NaN },
    { attemptDelayMs: '5' },
    { socketPath: '' },
    { socketPath: 'a.sock', proxy: 'http://proxy.test' },
    { socketPath: 'a.sock', dial() {} },
    { tls: true },
    { tls: { cert: 'not PEM' } },
    { proxyTls: { key: 'not PEM' } },
  ];
  for (const options of cases) {
    const message = new RegExp(`\`${Object.keys(options)[0]}\``);
    assert.throws(() => new Dialler(options), { code: 'INVALID_ARGUMENT', message });
  }
});
