import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Router } from 'sluice-http/router';
import { typeErrorsOf } from '../support/type-errors.js';

/** Each pattern, with a path that it matches. */
const SAMPLES = {
  '/plain': '/plain',
  '/users/{id}/posts/{postId}': '/users/1/posts/2',
  '/api/{ver:v[12]}/ep': '/api/v1/ep',
  '/{month:\\d{4}-\\d{2}}/{word:\\p{L}+}/{last}': '/2030-01/a/b',
  '/{brace:\\{[^/]+}/{close:\\}{2}}/{time:\\d:\\d}': '/{a/}}/1:2',
  '/v{major}.json/{*rest}': '/v1.json/a/b',
  '{tenant}.a.test/*': '/a',
};

test('the compiler finds the same parameters in a pattern as the router, and refuses any other', () => {
  const checks = Object.entries(SAMPLES).map(([pattern, path]) => {
    const found = new Router()
      .get(pattern, (_, params) => params)
      .handler({ method: 'GET', authority: 't.a.test', path });
    const expected = Object.keys(found).map((name) => `${name}: string`);
    return `router.get(${JSON.stringify(pattern)}, (_, params) => same<typeof params, { ${expected} }>(true));`;
  });
  const errors = typeErrorsOf(`import { Router } from 'sluice-http/router';
    const router = new Router().put('/users/{id}', (_, { name }) => ({ body: name }));
    router.get('/{id}', (_, params) => same<typeof params, { id: string; more: string }>(true));
    type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
    declare function same<A, B>(proof: Same<A, B>): {};
    router.on('PURGE', String(), (_, params) => same<typeof params.any, string | undefined>(true));
    ${checks.join('\n')}`);
  assert.deepEqual(errors, [
    "2: Property 'name' does not exist on type '{ id: string; }'.",
    "3: Argument of type 'true' is not assignable to parameter of type 'false'.",
  ]);
});
