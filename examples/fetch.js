// A Hono application served by Sluice, and called over HTTP/2 by ky and by the built-in fetch.
import { Hono } from 'hono';
import ky from 'ky';
import { Client, serve } from 'sluice-http';
import { createDispatcher, createFetch, fromFetchHandler } from 'sluice-http/fetch';

const app = new Hono().get('/hello/:name', (c) =>
  c.text(`Hello, ${c.req.param('name')}, over HTTP/${c.env.version}`),
);
const server = await serve({ port: 0 }, fromFetchHandler(app.fetch));
const client = new Client({ protocol: 'h2' });

const api = ky.create({ prefixUrl: server.url, fetch: createFetch(client) });
console.log('ky:', await api.get('hello/Ada').text());

const response = await fetch(`${server.url}/hello/Grace`, { dispatcher: createDispatcher(client) });
console.log('Built-in fetch:', await response.text());

await client.close();
await server.close();
