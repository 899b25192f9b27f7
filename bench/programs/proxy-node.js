// A reverse proxy as it is usually written on Node: http.request with a keep-alive agent, and pipe both ways.
// `pipe` with listeners of its own is much faster than `stream.pipeline`, so it is the harder peer.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';

const HOP_BY_HOP = new Set(['connection', 'keep-alive', 'transfer-encoding', 'te', 'upgrade', 'host']);

function endToEnd(headers, version) {
  const kept = { via: `${version} node` };
  for (const name in headers) if (name[0] !== ':' && !HOP_BY_HOP.has(name)) kept[name] = headers[name];
  return kept;
}

export async function listen({ upstream, protocol, frontSocket, originSocket: socketPath }) {
  const { hostname: host, port } = new URL(upstream);
  const agent = new http.Agent({ keepAlive: true });

  function relay(req, res) {
    const headers = endToEnd(req.headers, req.httpVersion);
    headers.forwarded = `for=${req.socket.remoteAddress};host="${req.headers.host ?? req.authority}";proto=http`;
    const outgoing = http.request(
      { host, port, socketPath, agent, method: req.method, path: req.url, headers },
      (incoming) => {
        res.writeHead(incoming.statusCode, endToEnd(incoming.headers, incoming.httpVersion));
        incoming.on('error', () => res.destroy()).pipe(res);
      },
    );
    outgoing.on('error', () => (res.headersSent ? res.destroy() : res.writeHead(502).end()));
    res.on('close', () => res.writableEnded || outgoing.destroy());
    req.pipe(outgoing);
  }

  // Without more session memory, node:http2 refuses new streams once a few have stalled.
  const server =
    protocol === 'h2' ? http2.createServer({ maxSessionMemory: 1000 }, relay) : http.createServer(relay);
  server.keepAliveTimeout = 75_000;
  await once(server.listen(frontSocket ?? { port: 0, host: '127.0.0.1' }), 'listening');
  return server.address().port;
}
