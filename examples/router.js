// Routes with parameters, a constraint and a wildcard.
import { request, serve } from 'sluice-http';
import { Router } from 'sluice-http/router';

const router = new Router()
  .get('/api/{version:v[12]}/users/{name}', (req, { version, name }) => ({ body: `${name}, by ${version}` }))
  .get('/docs/{*page}', (req, { page }) => ({ body: `The page ${page}` }));

const server = await serve({ port: 0 }, router.handler);

for (const [method, path] of [
  ['GET', '/api/v2/users/First%20Last'],
  ['GET', '/api/v3/users/7'],
  ['GET', '/docs/guide/intro.html'],
  ['DELETE', '/docs/guide'],
]) {
  const { status, headers, body } = await request(server.url + path, { method });
  const allowed = headers.has('allow') ? ` (${headers.get('allow')})` : '';
  console.log(`${method} ${path}: ${status} ${(await body.text()).trim()}${allowed}`);
}

await server.close();
