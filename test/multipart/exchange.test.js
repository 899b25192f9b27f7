import assert from 'node:assert/strict';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { test } from 'node:test';
import { Body, isReplayable } from 'sluice-http';
import { multipartBody, readForm, readMultipart, readRelated } from 'sluice-http/multipart';
import { settled } from '../support/content.js';
import { deferred } from '../support/events.js';
import { seededRandom } from '../support/random.js';
import { runExample } from '../support/run-example.js';
import { http1, onBothProtocols } from '../support/setups.js';

const BINARY = seededRandom(1).bytes(300_000);

function sampleForm() {
  const form = new FormData();
  form.append('title', 'Größe\n二');
  form.append('title', '');
  form.append('a "quoted"\r\nname', 'x');
  form.append('file', new File([BINARY], 'ré"su\nmé.bin', { type: 'image/png' }));
  form.append('blob', new Blob([]));
  return form;
}

const describeForm = (form) =>
  Promise.all(
    [...form].map(async ([name, value]) =>
      typeof value === 'string'
        ? [name, value]
        : [name, value.name, value.type, Buffer.from(await value.arrayBuffer())],
    ),
  );

const SAMPLE_AS_READ = [
  ['title', 'Größe\r\n二'],
  ['title', ''],
  ['a "quoted"\r\nname', 'x'],
  ['file', 'ré"su\nmé.bin', 'image/png', BINARY],
  ['blob', 'blob', 'application/octet-stream', Buffer.alloc(0)],
];

test('FormData is written byte for byte as Node writes it', async () => {
  const neutral = (bytes, type) =>
    Buffer.from(bytes).toString('latin1').replaceAll(type.split('boundary=')[1], 'B').trimEnd();
  const ours = Body.from(multipartBody(sampleForm()));
  const nodes = new Response(sampleForm());
  assert.equal(
    neutral(await ours.bytes(), ours.contentType),
    neutral(await nodes.arrayBuffer(), nodes.headers.get('content-type')),
  );
});

test("reads what Node's fetch sends", async (t) => {
  let form;
  const server = await http1.serve(t, async ({ body }) => {
    form = await readForm(body);
    return { status: 204 };
  });
  await fetch(server.url, { method: 'POST', body: sampleForm() });
  assert.deepEqual(await describeForm(form), SAMPLE_AS_READ);
});

test('it is replayable exactly when every part is', async () => {
  const body = multipartBody([{ name: 'a', body: () => Readable.from(['x']) }]);
  assert.equal(isReplayable(body), true);
  assert.equal(await Body.from(body).text(), await Body.from(body).text());
  assert.equal(isReplayable(multipartBody([{ name: 'a', body: Readable.from(['x']) }])), false);
});

test('a part that cannot be written is refused, and every source is closed', () => {
  for (const bad of [{}, { name: 'a', contentType: 'a/b\r\nX: 1' }, { name: 'a', contentId: 'a\r\nb' }]) {
    const sources = [new PassThrough(), new PassThrough(), new PassThrough()];
    const parts = [{ name: 'a' }, bad, { name: 'c' }].map((part, i) => ({ ...part, body: sources[i] }));
    assert.throws(() => multipartBody(parts), { name: 'HttpError' });
    assert.ok(sources.every((source) => source.destroyed));
  }
});

test('a part that disagrees with its length fails the body', async () => {
  const parts = [
    { name: 'short', body: ['12'], length: 3 },
    { name: 'long', body: ['1234'], length: 3 },
  ];
  await assert.rejects(Body.from(multipartBody(parts)).bytes(), { code: 'BODY_LENGTH_MISMATCH' });
});

test('bodies nest', async () => {
  const inner = multipartBody([{ body: 'deep' }], { subtype: 'mixed' });
  const { root } = await readRelated(Body.from(multipartBody([{ body: inner }], { subtype: 'related' })));
  assert.equal(await (await readRelated(root.body)).root.body.text(), 'deep');
});

onBothProtocols((setup) => {
  test('a form goes out with its exact length, and comes back the same', async (t) => {
    const { send } = await setup.pair(t, async ({ body }) => ({ body: multipartBody(await readForm(body)) }));
    const response = await send('/', { method: 'POST', body: multipartBody(sampleForm()) });
    assert.ok(Number(response.headers.get('content-length')) > BINARY.length);
    assert.deepEqual(await describeForm(await readForm(response.body)), SAMPLE_AS_READ);
  });

  test('multipart/related names the type of its root, and is chunked when a part has no length', async (t) => {
    const parts = () => [
      { contentType: 'application/json; charset=utf-8', body: '{"photo":"cid:p@x"}' },
      { contentId: 'p@x', body: Readable.from([BINARY]) },
    ];
    const { send } = await setup.pair(t, () => ({ body: multipartBody(parts(), { subtype: 'related' }) }));
    const { headers, body } = await send();
    assert.match(headers.get('content-type'), /^multipart\/related;type="application\/json";boundary=/);
    assert.equal(body.length, undefined);
    const related = await readRelated(body);
    assert.ok(BINARY.equals(await related.get((await related.root.body.json()).photo).body.bytes()));
  });

  test('parts can be passed on as they arrive', async (t) => {
    const { send } = await setup.pair(t, ({ body }) => ({ body: multipartBody(readMultipart(body)) }));
    const response = await send('/', { method: 'POST', body: multipartBody(sampleForm()) });
    assert.deepEqual(await describeForm(await readForm(response.body)), SAMPLE_AS_READ);
  });

  test('a reader that stalls holds the source still, and leaving closes every source', async (t) => {
    let sent = 0;
    const endless = new Readable({ read: () => ((sent += BINARY.length), endless.push(BINARY)) });
    const later = new PassThrough();
    const parts = [
      { name: 'a', body: endless },
      { name: 'b', body: later },
    ];
    const { send } = await setup.pair(t, () => ({ body: multipartBody(parts) }));
    const closed = Promise.all([once(endless, 'close'), once(later, 'close')]);
    for await (const part of readMultipart((await send()).body)) {
      await part.body[Symbol.asyncIterator]().next();
      await settled(() => sent);
      break;
    }
    await closed;
  });

  test('an upload that is cut off fails the part that is being read', async (t) => {
    const [started, outcome] = [deferred(), deferred()];
    const { send } = await setup.pair(t, async ({ body }) => {
      for await (const part of readMultipart(body)) {
        started.resolve();
        await part.body.bytes().then(outcome.resolve, outcome.resolve);
      }
      return {};
    });
    const source = new PassThrough();
    source.write('begun');
    const sending = send('/', { method: 'POST', body: multipartBody([{ name: 'a', body: source }]) });
    await started.promise;
    source.destroy(new Error('disk gone'));
    await assert.rejects(sending, /disk gone/);
    assert.equal((await outcome.promise).origin, 'remote');
  });
});

test('the multipart example', async () => {
  assert.equal(
    await runExample('multipart'),
    'field title: Größe\nfile résumé.txt (text/plain): ba7816bf8f01cfea\n',
  );
});
