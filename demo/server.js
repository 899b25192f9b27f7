// The demo's routes, served both in cleartext and under TLS, since browsers speak HTTP/2 only there.
import { fileURLToPath } from 'node:url';
import { serve } from 'sluice-http';
import { serveFiles } from 'sluice-http/files';
import { Router } from 'sluice-http/router';
import { issue } from '../test/support/certificates.js';
import { download } from './download.js';
import { Feed } from './feed.js';
import { Radio } from './radio.js';
import { jsonReply, refusal } from './replies.js';
import { startTransfers } from './transfers.js';
import { Uploads } from './uploads.js';

const GRACE_MS = 5000;

const page = serveFiles(fileURLToPath(new URL('page', import.meta.url)), {
  headers: {
    'cache-control': 'no-cache',
    'content-security-policy': "default-src 'self'; frame-ancestors 'none'",
    'x-content-type-options': 'nosniff',
  },
});

/** Any site that is open in the browser can send requests to loopback. It may link to the page, and no more. */
const ownPageOnly = (next) => (request) => {
  const isForeign = ['cross-site', 'same-site'].includes(request.headers.get('sec-fetch-site'));
  if (isForeign && request.path !== '/') throw refusal(403, 'Only the demo page may ask for this');
  return next(request);
};

/** Resolves to `{ cleartextUrl, tlsUrl, close }`. */
export async function startDemo({ port = 0, tlsPort = 0 } = {}) {
  const feed = new Feed();
  const radio = new Radio(feed);
  const uploads = new Uploads(feed);
  const transfers = await startTransfers(feed);
  const servers = [];

  const router = new Router({ notFound: page })
    .get('/about', ({ version, scheme }) => jsonReply({ version, scheme, tlsPort: servers[0].port }))
    .get('/feed', (request) => feed.subscribe(request))
    .post('/feed', (request) => feed.postMessage(request))
    .get('/transfers', (request) => transfers.watch(request))
    .put('/transfers/{id}', (request, { id }) => transfers.setSpeed(request, id))
    .get('/uploads', () => uploads.watch())
    .post('/uploads/{id}', (request, { id }) => uploads.receive(request, id))
    .get('/radio', (request) => radio.listen(request))
    .get('/download', (request) => download(request, feed));
  const handler = ownPageOnly(router.handler);

  async function close() {
    // Streams without an end would use up the grace, which is for uploads and downloads.
    const closed = servers.map((server) => server.close({ graceMs: GRACE_MS }));
    radio.close();
    uploads.close();
    await Promise.all([...closed, transfers.close(), feed.close()]);
  }

  try {
    servers.push(await serve({ port: tlsPort, tls: issue({ names: ['localhost', '127.0.0.1'] }) }, handler));
    servers.push(await serve({ port }, handler));
  } catch (error) {
    await close();
    throw error;
  }
  feed.announce('server', 'The server started');
  return { cleartextUrl: servers[1].url, tlsUrl: servers[0].url, close };
}
