import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { test } from 'node:test';
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { deferred } from '../support/events.js';
import { http2 } from '../support/setups.js';
import { proxyTo } from './support.js';

const same = (bytes) => bytes;
const PATH = '/test.Chat/Talk';

/** Serves one bidirectional method of raw messages. `talk()` calls it through the proxy. */
async function grpcThroughProxy(t, handler) {
  const origin = new grpc.Server();
  origin.register(PATH, handler, same, same, 'bidi');
  const port = await promisify(origin.bindAsync).call(
    origin,
    '127.0.0.1:0',
    grpc.ServerCredentials.createInsecure(),
  );
  t.after(() => origin.forceShutdown());
  const { server } = await proxyTo(t, http2, `http://127.0.0.1:${port}`, { protocol: 'h2' });
  const client = new grpc.Client(`127.0.0.1:${server.port}`, grpc.credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  t.after(() => client.close());
  const talk = (path = PATH) => client.makeBidiStreamRequest(path, same, same, metadata('who', 'client'));
  return { origin, server, talk };
}

const metadata = (name, value) => grpc.Metadata.fromHttp2Headers({ [name]: value });
const failureOf = async (call) => (await once(call.resume(), 'error'))[0];

test('a bidirectional stream takes turns, with metadata at both ends', async (t) => {
  const { talk, server } = await grpcThroughProxy(t, (call) => {
    call.on('data', (message) => call.write(message));
    call.on('end', () => call.end(metadata('thanks', call.metadata.get('who')[0])));
  });
  const call = talk();
  for (const message of [Buffer.from('one'), randomBytes(2 ** 20), Buffer.from('three')]) {
    call.write(message);
    assert.ok(message.equals((await once(call, 'data'))[0]));
  }
  const [status] = await once(call.end(), 'status');
  assert.deepEqual([status.code, status.metadata.get('thanks')], [grpc.status.OK, ['client']]);
  assert.deepEqual(server.errors, []);
});

test('a trailers-only error keeps its code and details, while the client is still sending', async (t) => {
  const { talk, server } = await grpcThroughProxy(t, (call) => {
    call.emit('error', { code: grpc.status.PERMISSION_DENIED, details: 'not you' });
  });
  for (let i = 0; i < 20; i++) {
    const call = talk();
    call.write(Buffer.from('hello'));
    const { code, details } = await failureOf(call);
    assert.deepEqual([code, details], [grpc.status.PERMISSION_DENIED, 'not you']);
  }
  assert.equal((await failureOf(talk('/test.Chat/Absent'))).code, grpc.status.UNIMPLEMENTED);
  assert.deepEqual(server.errors, []);
});

test('an error after messages comes in the trailers', async (t) => {
  const { talk } = await grpcThroughProxy(t, (call) => {
    call.write(Buffer.from('first'));
    call.on('data', () => call.emit('error', { code: grpc.status.ABORTED, details: 'enough' }));
  });
  const call = talk();
  await once(call, 'data');
  call.write(Buffer.from('more'));
  assert.equal((await failureOf(call)).details, 'enough');
});

test("the client's cancellation reaches the server", async (t) => {
  const cancelled = deferred();
  const { talk, server } = await grpcThroughProxy(t, (call) => {
    call.on('cancelled', cancelled.resolve).write(Buffer.from('ready'));
  });
  const call = talk();
  await once(call, 'data');
  call.on('error', () => {}).cancel();
  await cancelled.promise;
  assert.deepEqual(server.errors, []);
});

test('a server that dies mid-stream is an error at the client', async (t) => {
  const { talk, origin } = await grpcThroughProxy(t, (call) => call.write(Buffer.from('ready')));
  const call = talk();
  await once(call, 'data');
  origin.forceShutdown();
  assert.equal((await failureOf(call)).code, grpc.status.INTERNAL);
});
