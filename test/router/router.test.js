import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { formatPath } from 'sluice-http/headers';
import { Router } from 'sluice-http/router';
import { RouteTree } from '#dist/kit/router/route-tree.js';
import { runExample } from '../support/run-example.js';
import { onBothProtocols } from '../support/setups.js';

/** Each route, given as `METHOD pattern`, answers with itself and its parameters. */
function routerOf(routes, options) {
  const router = new Router(options);
  for (const route of routes) {
    router.on(...route.split(' '), (_, params) => ({ headers: { route }, body: JSON.stringify(params) }));
  }
  return router;
}

test('a bad pattern is refused when it is added, with the reason', () => {
  for (const [pattern, message] of [
    ['/api/{ver:^v[12]$}/ep', /anchors/],
    ['/{a:(x|y$)}', /anchors/],
    ['/{a:(}', /regular expression/],
    ['/{a:x)|(y}', /regular expression/],
    ['/{a', /braces/],
    ['/{}', /must hold one/],
    ['/{a}-{b}', /must hold one/],
    ['/{a:x}-{b:y}', /must hold one/],
    ['/{a}/{a}', /twice/],
    ['/{*rest}/more', /last/],
    ['/x{*rest}', /whole segment/],
    ['/*.js', /whole segment/],
    ['/users/:id', /\{id\}/],
    ['/a?b=1', /not part of a path/],
    ['users', /needs a path/],
    ['a.test:80/', /without a port/],
  ]) {
    assert.throws(
      () => new Router().get(pattern, () => ({})),
      { code: 'INVALID_ARGUMENT', message },
      pattern,
    );
  }
  assert.throws(() => routerOf(['GET /{a}', 'get /{b}']), { message: /takes the same requests/ });
});

test('a lookup does the same work among 10 routes as among 10,000', (t) => {
  const visitsAmong = (count) => {
    const { handler } = routerOf(Array.from({ length: count }, (_, i) => `GET /api/r${i}/{id:\\d+}/items`));
    const find = t.mock.method(RouteTree.prototype, 'find');
    assert.equal(handler({ method: 'GET', path: `/api/r${count - 1}/7/items` }).body, '{"id":"7"}');
    assert.equal(handler({ method: 'GET', path: '/api/none/7/items' }).status, 404);
    find.mock.restore();
    return find.mock.callCount();
  };
  assert.deepEqual([visitsAmong(10), visitsAmong(10_000)], [9, 9]);
});

test('the example runs', async () => {
  assert.deepEqual((await runExample('router')).trim().split('\n'), [
    'GET /api/v2/users/First%20Last: 200 First Last, by v2',
    'GET /api/v3/users/7: 404 Not Found',
    'GET /docs/guide/intro.html: 200 The page guide/intro.html',
    'DELETE /docs/guide: 405 Method Not Allowed (GET, HEAD, OPTIONS)',
  ]);
});

onBothProtocols((setup) => {
  async function serveRoutes(t, routes, options) {
    const { send } = await setup.pair(t, routerOf(routes, options).handler);
    /** Resolves to the route and its parameters, or to the status if there was none. */
    async function ask(target, request) {
      const { status, headers, body } = await send('/', { target, ...request });
      return status === 200 ? [headers.get('route'), await body.json()] : status;
    }
    return { send, ask };
  }

  test('the most specific pattern wins, in either order of adding', async (t) => {
    const cases = [
      ['/', 'GET /', {}],
      ['/u/me?x=/1', 'GET /u/me', {}],
      ['/u/%6De', 'GET /u/me', {}],
      // Only HTTP/1.1 has the absolute form.
      [setup.version === '2' ? '/u/12' : 'http://a.test/u/12', 'GET /u/{id:\\d+}', { id: '12' }],
      ['/u/12x', 'GET /u/{name}', { name: '12x' }],
      ['/u/12.json', 'GET /u/{name}.json', { name: '12' }],
      ['/u/me/posts', 'GET /u/{who}/posts', { who: 'me' }],
      ['/u/12/other/', 'GET /u/{*rest}', { rest: '12/other/' }],
      ['/u/', 'GET /u/{*rest}', { rest: '' }],
      ['/u', 'GET /*', {}],
      ['/api/v2/ep', 'GET /api/{ver:v[12]}/ep', { ver: 'v2' }],
      ['/api/v21/ep', 'GET /*', {}],
      ['/d/2030-01/$a', 'GET /d/{month:\\d{4}-\\d{2}}/{price:\\$[^/]+}', { month: '2030-01', price: '$a' }],
    ];
    const routes = [...new Set(cases.map(([, route]) => route))];
    for (const order of [routes, routes.toReversed()]) {
      const { ask } = await serveRoutes(t, order);
      for (const [target, ...expected] of cases) assert.deepEqual(await ask(target), expected);
    }
  });

  test('any text survives as a parameter', async (t) => {
    const { ask } = await serveRoutes(t, ['GET /{a}/{b}']);
    const text = fc.string({ unit: 'binary', minLength: 1 }).filter((value) => !/^\.\.?$/.test(value));
    const property = fc.asyncProperty(text, text, async (a, b) =>
      assert.deepEqual((await ask(formatPath([a, b])))[1], { a, b }),
    );
    await fc.assert(property, {
      seed: 1,
      examples: [
        ['a/b', '50%'],
        ['a+b', '__proto__'],
      ],
    });
  });

  test('a bad escape gets 400, and raw UTF-8 is read', async (t) => {
    const { ask } = await serveRoutes(t, ['GET /{a}']);
    for (const target of ['/%', '/%zz', '/%C3', '/no/such/%']) assert.equal(await ask(target), 400);
    assert.deepEqual((await ask('/ni\xC3\xB1o'))[1], { a: 'niño' });
  });

  test('routes by host, and falls back to routes without one', async (t) => {
    const { ask } = await serveRoutes(t, [
      'GET API.a.test/x',
      'GET {tenant}.a.test/{page}',
      'GET *.b.test/x',
      'GET [::1]/x',
      'GET /{*any}',
    ]);
    const at = (host, path = '/x') => ask(path, { headers: { host } });
    assert.deepEqual(await at('Api.A.test.:8080'), ['GET API.a.test/x', {}]);
    assert.deepEqual((await at('api.a.test', '/y'))[1], { tenant: 'api', page: 'y' });
    assert.deepEqual(await at('c.b.test'), ['GET *.b.test/x', {}]);
    assert.deepEqual(await at('[::1]:80'), ['GET [::1]/x', {}]);
    assert.deepEqual((await at('api.a.test', '/x/y'))[1], { any: 'x/y' });
    assert.deepEqual((await at('api.a', '/test/%2F/x'))[1], { any: 'test///x' });
  });

  test('405 and OPTIONS list the methods of every pattern that fits', async (t) => {
    const { send, ask } = await serveRoutes(t, ['GET /u/me', 'DELETE /u/{id}', 'PUT /other']);
    assert.deepEqual(await ask('/u/me', { method: 'DELETE' }), ['DELETE /u/{id}', { id: 'me' }]);
    for (const [method, status] of [
      ['POST', 405],
      ['OPTIONS', 204],
    ]) {
      const response = await send('/u/me', { method });
      assert.deepEqual(
        [response.status, response.headers.get('allow')],
        [status, 'DELETE, GET, HEAD, OPTIONS'],
      );
    }
    for (const target of ['/u', '/u/', '/u/me/', '/constructor']) assert.equal(await ask(target), 404);
    assert.equal(await ask('*', { method: 'OPTIONS' }), 404);
  });

  test('HEAD goes to its own route, else to GET', async (t) => {
    const { send } = await serveRoutes(t, ['GET /a', '* /a', 'GET /b', 'HEAD /b']);
    const { headers } = await send('/a', { method: 'HEAD' });
    assert.deepEqual([headers.get('route'), headers.get('content-length')], ['GET /a', '2']);
    assert.equal((await send('/b', { method: 'HEAD' })).headers.get('route'), 'HEAD /b');
  });

  test('each shorthand adds its method, and notFound takes the rest', async (t) => {
    const router = new Router({ notFound: () => ({ body: 'none' }) });
    const { send } = await setup.pair(t, router.handler);
    const names = ['get', 'post', 'put', 'patch', 'delete', 'all'];
    for (const name of names) router[name]('/', () => ({ body: name }));
    for (const method of names)
      assert.equal(await (await send('/', { method: method.toUpperCase() })).body.text(), method);
    assert.equal(await (await send('/x')).body.text(), 'none');
  });
});
