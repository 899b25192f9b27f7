// Loopback proxies that record what they saw. Whatever host a client names, they connect to its port on loopback.
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { pipeline } from 'node:stream';

const loopbackFor = (host) => (host === '::1' || host === '[::1]' ? '::1' : '127.0.0.1');

/** Starts any `net.Server` on loopback. `close()` also destroys its connections. */
export async function listen(server, where = { host: '127.0.0.1', port: 0 }) {
  const sockets = new Set();
  server.on('connection', (socket) => {
    sockets.add(socket);
    socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  });
  await once(server.listen(where), 'listening');
  return {
    port: server.address().port,
    close() {
      for (const socket of sockets) socket.destroy();
      return new Promise((resolve) => server.close(() => resolve()));
    },
  };
}

/** Joins `client` to a loopback server, and tells it `granted` or `refused`. */
function tunnel(client, host, port, { granted, refused }) {
  const upstream = net.connect({ host: loopbackFor(host), port, allowHalfOpen: true, noDelay: true });
  const refuse = () => client.end(refused);
  client.on('error', () => {}).on('close', () => upstream.destroy());
  upstream.once('error', refuse).once('connect', () => {
    upstream.off('error', refuse).on('error', () => client.destroy());
    client.write(granted);
    client.pipe(upstream).pipe(client);
  });
}

/**
 * A forward and CONNECT proxy. With `tls` (server options) it speaks HTTPS; with `credentials` (`{ username,
 * password }`) it answers 407 to anyone else. Resolves to `{ url, port, seen, close }`, where `url` has no credentials
 * and `seen` lists `{ method, target, headers }`.
 */
export async function startHttpProxy({ tls, credentials } = {}) {
  const seen = [];
  const expected =
    credentials && Buffer.from(`${credentials.username}:${credentials.password}`).toString('base64');
  const admit = ({ method, url, headers }) => {
    seen.push({ method, target: url, headers });
    return expected === undefined || headers['proxy-authorization'] === `Basic ${expected}`;
  };
  const server = tls ? https.createServer(tls) : http.createServer();

  server.on('request', (request, response) => {
    if (!admit(request)) return response.writeHead(407, { 'proxy-authenticate': 'Basic' }).end();
    if (!URL.canParse(request.url)) return response.writeHead(400).end('The target is not in absolute form');
    const { hostname, port, pathname, search } = new URL(request.url);
    const headers = { ...request.headers };
    delete headers['proxy-authorization'];
    const where = { host: loopbackFor(hostname), port, path: pathname + search };
    const upstream = http.request({ ...where, method: request.method, headers, agent: false }, (reply) => {
      delete reply.headers.connection;
      pipeline(reply, response.writeHead(reply.statusCode, reply.headers), () => {});
    });
    upstream.on('error', () => (response.headersSent ? response.destroy() : response.writeHead(502).end()));
    response.on('close', () => upstream.destroy());
    request.pipe(upstream);
  });

  server.on('connect', (request, socket, early) => {
    if (!admit(request)) return socket.end('HTTP/1.1 407 Who Are You\r\nProxy-Authenticate: Basic\r\n\r\n');
    const [, host, port] = /^(.*):(\d+)$/.exec(request.url);
    socket.unshift(early);
    tunnel(socket, host, Number(port), {
      granted: 'HTTP/1.1 200 Connection Established\r\n\r\n',
      refused: 'HTTP/1.1 502 Bad Gateway\r\n\r\n',
    });
  });

  const { port, close } = await listen(server);
  return { url: `${tls ? 'https' : 'http'}://127.0.0.1:${port}`, port, seen, close };
}

/**
 * A SOCKS5 proxy, which demands `credentials` if given. Resolves to `{ url, port, seen, close }`, where `url` is
 * `socks5h:` without credentials and `seen` lists `{ host, port, credentials }`.
 */
export async function startSocksProxy({ credentials } = {}) {
  const seen = [];

  async function negotiate(socket) {
    const take = async (count) => {
      if (count === 0) return Buffer.alloc(0);
      for (;;) {
        const bytes = socket.read(count);
        if (bytes !== null) return bytes;
        await once(socket, 'readable');
      }
    };
    const takeCounted = async () => take((await take(1))[0]);

    await take(1);
    const method = credentials ? 2 : 0;
    if (!(await takeCounted()).includes(method)) return socket.end(Buffer.of(5, 0xff));
    socket.write(Buffer.of(5, method));

    let offered;
    if (credentials) {
      await take(1);
      offered = { username: String(await takeCounted()), password: String(await takeCounted()) };
      const right = offered.username === credentials.username && offered.password === credentials.password;
      if (!right) return socket.end(Buffer.of(1, 1));
      socket.write(Buffer.of(1, 0));
    }

    const readHost = {
      1: async () => (await take(4)).join('.'),
      3: async () => String(await takeCounted()),
      4: async () => {
        const address = (await take(16)).toString('hex').match(/.{4}/g).join(':');
        return new net.SocketAddress({ address, family: 'ipv6' }).address;
      },
    };
    const host = await readHost[(await take(4))[3]]();
    const port = (await take(2)).readUInt16BE();
    seen.push({ host, port, credentials: offered });
    const reply = (code) => Buffer.of(5, code, 0, 1, 0, 0, 0, 0, 0, 0);
    tunnel(socket, host, port, { granted: reply(0), refused: reply(5) });
  }

  const server = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    negotiate(socket).catch(() => socket.destroy());
  });
  const { port, close } = await listen(server);
  return { url: `socks5h://127.0.0.1:${port}`, port, seen, close };
}
