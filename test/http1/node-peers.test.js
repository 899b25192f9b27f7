import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { buffer, text } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { ca, serverIdentity } from '../support/certificates.js';
import { seededRandom } from '../support/random.js';
import { listen, textOf } from '../support/raw-http1.js';
import { http1, http1Tls } from '../support/setups.js';

const PAYLOAD = Buffer.alloc(3_000_000, seededRandom(1).bytes(1009));

for (const [setup, node, name] of [
  [http1, http, 'node:http'],
  [http1Tls, https, 'node:https'],
]) {
  describe(`our client against ${name}`, () => {
    async function start(t, listener) {
      const server = node.createServer(setup.secure ? serverIdentity : {}, listener);
      const { url } = await listen(t, server);
      const client = setup.client(t, {
        protocol: 'auto',
        pipelining: 4,
        maxConnectionsPerOrigin: 1,
        strict: true,
      });
      return { server, send: (path, request) => client.request(url + path, request) };
    }

    test('every method and bodiless status, on one connection', async (t) => {
      const ports = new Set();
      const { send } = await start(t, (request, response) => {
        ports.add(request.socket.remotePort);
        response
          .writeHead(Number(request.url.slice(1)), { 'set-cookie': ['a=1', 'b=2'] })
          .end(request.method);
      });
      for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']) {
        for (const status of [200, 204, 304, 404]) {
          const response = await send(`/${status}`, { method });
          const hasBody = method !== 'HEAD' && status !== 204 && status !== 304;
          assert.deepEqual([response.status, await response.body.text()], [status, hasBody ? method : '']);
          assert.deepEqual(response.headers.getAll('set-cookie'), ['a=1', 'b=2']);
        }
      }
      assert.equal(ports.size, 1);
    });

    test('a full-duplex echo, sized and then chunked with trailers', async (t) => {
      const { send } = await start(t, (request, response) => {
        request.on('end', () => response.addTrailers(request.trailers)).pipe(response);
      });
      for (const trailers of [undefined, { sum: '7' }]) {
        const { body } = await send('/', { method: 'POST', body: PAYLOAD, trailers });
        assert.ok(PAYLOAD.equals(await body.bytes()));
        assert.equal((await body.trailers)?.get('sum'), trailers?.sum);
      }
    });

    test('100 Continue and 103 Early Hints', async (t) => {
      const { send } = await start(t, (request, response) => {
        response.writeEarlyHints({ link: '</a.css>; rel=preload' });
        request.pipe(response);
      });
      const statuses = [];
      const onInformation = ({ status }) => statuses.push(status);
      const request = {
        method: 'PUT',
        body: 'x',
        headers: { expect: '100-continue' },
        continueTimeoutMs: Infinity,
      };
      assert.equal(await textOf(send('/', { ...request, onInformation })), 'x');
      assert.deepEqual(statuses, [100, 103]);
    });

    test('pipelining into a server that closes after every third request', async (t) => {
      const { server, send } = await start(t, (request, response) => response.end(request.url));
      server.maxRequestsPerSocket = 3;
      const paths = Array.from({ length: 20 }, (_, i) => `/${i}`);
      assert.deepEqual(await Promise.all(paths.map((path) => textOf(send(path)))), paths);
    });

    test('an upgrade', async (t) => {
      const { server, send } = await start(t, assert.fail);
      server.on('upgrade', (request, socket) => {
        socket.write(
          'HTTP/1.1 101 Switching Protocols\r\nUpgrade: echo\r\nConnection: upgrade\r\n\r\nearly ',
        );
        socket.pipe(socket);
      });
      const { tunnel } = await send('/', { headers: { upgrade: 'echo' } });
      assert.equal(await text(tunnel.end('late')), 'early late');
    });
  });

  describe(`${name} against our server`, () => {
    async function start(t, handler) {
      const server = await setup.serve(t, handler);
      const agent = new node.Agent({ keepAlive: true, maxSockets: 1, ca });
      t.after(() => agent.destroy());
      return (path, options) => node.request(server.url + path, { agent, ...options });
    }
    const responseTo = async (request) => (await once(request, 'response'))[0];

    test('HEAD and bodiless statuses, on one connection', async (t) => {
      const ports = new Set();
      const open = await start(t, ({ path, remotePort }) => {
        ports.add(remotePort);
        return { status: Number(path.slice(1)), body: 'body' };
      });
      for (const [method, status, body] of [
        ['HEAD', 200, ''],
        ['GET', 204, ''],
        ['GET', 304, ''],
        ['POST', 404, 'body'],
      ]) {
        const response = await responseTo(open(`/${status}`, { method }).end());
        assert.deepEqual([response.statusCode, await text(response)], [status, body]);
      }
      assert.equal(ports.size, 1);
    });

    test('a full-duplex echo with trailers', async (t) => {
      const request = (await start(t, ({ body }) => ({ body })))('/', { method: 'POST' });
      request.write(PAYLOAD.subarray(0, 10));
      const response = await responseTo(request);
      request.addTrailers({ sum: '7' });
      request.end(PAYLOAD.subarray(10));
      assert.ok(PAYLOAD.equals(await buffer(response)));
      assert.equal(response.trailers.sum, '7');
    });

    test('100 Continue comes only when the handler reads', async (t) => {
      const open = await start(t, async ({ path, body }) =>
        path === '/no' ? { status: 403 } : { body: await body.text() },
      );
      for (const [path, expected] of [
        ['/yes', [200, 'x', true]],
        ['/no', [403, '', false]],
      ]) {
        const request = open(path, {
          method: 'PUT',
          headers: { expect: '100-continue', 'content-length': 1 },
        });
        const response = await responseTo(request.on('continue', () => request.end('x')));
        assert.deepEqual([response.statusCode, await text(response), request.writableEnded], expected);
      }
    });

    test('CONNECT', async (t) => {
      const open = await start(t, ({ authority }) => ({
        tunnel: (socket) => socket.resume().end(authority),
      }));
      const [, socket, early] = await once(
        open('', { method: 'CONNECT', path: 'b.test:443' }).end(),
        'connect',
      );
      assert.equal(early + (await text(socket)), 'b.test:443');
    });
  });
}
