// The demo's server without a browser. The page is tested in test/interop/demo.interop.js.
import assert from 'node:assert/strict';
import { spawn, spawnSync } from 'node:child_process';
import { hasSubscribers } from 'node:diagnostics_channel';
import { once } from 'node:events';
import { after, before, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { Client } from 'sluice-http';
import { multipartBody } from 'sluice-http/multipart';
import { readEvents } from 'sluice-http/sse';
import { SAMPLES_PER_SECOND, synthesise, wavHeader } from '../../demo/music.js';
import { startDemo } from '../../demo/server.js';

const MAIN = fileURLToPath(new URL('../../demo/main.js', import.meta.url));

const client = new Client({ protocol: 'h2' });
let demo;

before(async () => (demo = await startDemo()));
after(() => Promise.all([client.close({ graceMs: 0 }), demo.close()]));

const send = (path, options) => client.request(demo.cleartextUrl + path, options);

/** Opens an event stream, and resolves to its first event and the way to leave. */
async function watch(path) {
  const events = readEvents(demo.cleartextUrl + path, { client, reconnect: false })[Symbol.asyncIterator]();
  const { event, data } = (await events.next()).value;
  return { event, data: JSON.parse(data), events };
}

test('transfers are limited in number, and run only while they are watched', async () => {
  assert.equal(hasSubscribers('sluice:window'), false);
  const feed = await watch('/feed');
  const watchers = await Promise.all([1, 2, 3, 4].map(() => watch('/transfers?speed=1000')));
  assert.equal(hasSubscribers('sluice:window'), true);
  const extra = await watch('/transfers?speed=1000');
  assert.equal(extra.event, 'problem');
  assert.match(extra.data, /at most 4 transfers/);

  for (const { events } of [...watchers, extra]) await events.return();
  let stopped = 0;
  for await (const { data } of feed.events) if (data.includes('transfer stopped') && ++stopped === 4) break;
  assert.equal(hasSubscribers('sluice:window'), false);
  assert.equal((await send(`/transfers/${watchers[0].data.id}?speed=1`, { method: 'PUT' })).status, 404);
});

test('a late listener gets a header, then a stretch of the music on a sample boundary', async () => {
  const header = wavHeader();
  let heard = Buffer.alloc(0);
  for await (const chunk of (await send('/radio')).body) {
    heard = Buffer.concat([heard, chunk]);
    if (heard.length > 20_000) break;
  }
  assert.deepEqual(heard.subarray(0, header.length), header);
  const offset = synthesise(0, 100 * SAMPLES_PER_SECOND).indexOf(heard.subarray(header.length));
  assert.ok(offset > 0 && offset % 2 === 0, `found at ${offset}`);
});

test('bad input is refused with its reason', async () => {
  const upload = await watch('/uploads');
  const form = { method: 'POST', body: multipartBody([{ name: 'note', body: 'no file' }]) };
  const foreign = { method: 'POST', body: 'hello', headers: { 'sec-fetch-site': 'cross-site' } };
  for (const [path, options, status, reason] of [
    ['/transfers?speed=-1', {}, 400, /speed must be/],
    ['/transfers?speed=12000001', {}, 400, /speed must be/],
    ['/feed', { method: 'POST', body: ' \n' }, 400, /1 to 200/],
    ['/feed', { method: 'POST', body: 'x'.repeat(201) }, 400, /1 to 200/],
    ['/feed', foreign, 403, /Only the demo page/],
    ['/download?name=', {}, 400, /1 to 60/],
    ['/uploads/unknown', form, 404, /No page is watching/],
    [`/uploads/${upload.data.id}`, form, 400, /one file/],
    [`/uploads/${upload.data.id}`, form, 409, /has had its file/],
  ]) {
    const response = await send(path, options);
    assert.equal(response.status, status, path);
    assert.match(await response.body.text(), reason);
  }
  await upload.events.return();
});

test('Ctrl-C ends the endless streams cleanly, and the process with 0', async (t) => {
  const child = spawn(process.execPath, [MAIN, '--port=0', '--tls-port=0']);
  t.after(() => child.kill('SIGKILL'));
  const closed = once(child, 'close');
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  const [url] = /http:\S+/.exec((await once(child.stdout, 'data'))[0]);
  const paths = ['/feed', '/radio', '/transfers?speed=0', '/uploads'];
  const responses = await Promise.all(paths.map((path) => client.request(url + path)));

  child.kill('SIGINT');
  // A stream that was cut off would reject.
  const [feed] = await Promise.all(responses.map(({ body }) => body.bytes()));
  assert.match(Buffer.from(feed).toString(), /Shutting down/);
  assert.deepEqual(await closed, [0, null]);
  assert.equal(errors, '');
});

test('a port that is taken or mistyped is named', () => {
  const { port } = new URL(demo.cleartextUrl);
  for (const [value, reason] of [
    [port, new RegExp(`did not start.*${port}`)],
    ['eighty', /--port must be a number/],
  ]) {
    const { status, stderr } = spawnSync(process.execPath, [MAIN, '--tls-port=0', '--port', value]);
    assert.equal(status, 1);
    assert.match(stderr.toString(), reason);
  }
});
