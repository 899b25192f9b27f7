import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { download, fileReply } from 'sluice-http/files';
import { tempFolder } from '../support/content.js';
import { until } from '../support/events.js';
import { seededRandom } from '../support/random.js';
import { http1, onBothProtocols } from '../support/setups.js';

const CONTENT = seededRandom(4).bytes(400_000);
const SIZE = CONTENT.length;
const CUT = 100_000;
const ETAG = '"v1"';

/** A server whose next replies can be scripted, and which otherwise serves CONTENT properly. */
async function rig(setup, t) {
  const source = join(tempFolder(t, { source: CONTENT }), 'source');
  const folder = tempFolder(t);
  const target = join(folder, 'file');
  const script = [];
  const ranges = [];
  const { server, client } = await setup.pair(t, (request) => {
    ranges.push(request.headers.get('range'));
    return script.shift() ?? fileReply(request, source, { headers: { etag: ETAG } });
  });
  const url = `${server.url}/file`;
  const isBegun = () => statSync(`${target}.part`, { throwIfNoEntry: false })?.size === CUT;
  async function* beginning(then) {
    yield CONTENT.subarray(0, CUT);
    await until(isBegun);
    await then();
  }
  return {
    ...{ url, target, script, ranges, isBegun, beginning },
    files: () => readdirSync(folder).sort(),
    get: (options) => download(url, target, { client, ...options }),
    async getCutOff(headers = { etag: ETAG, 'content-length': SIZE }, options) {
      script.push({ headers, body: beginning(() => Promise.reject(new Error('cut'))) });
      await assert.rejects(this.get(options), { origin: 'remote' });
    },
    leave(bytes, state) {
      const urlSha256 = createHash('sha256').update(url).digest('hex');
      writeFileSync(`${target}.part`, bytes);
      const whole = { version: 1, urlSha256, validator: ETAG, size: SIZE, ...state };
      writeFileSync(`${target}.part.json`, typeof state === 'string' ? state : JSON.stringify(whole));
    },
    async assertCompletes(resumedFrom, options) {
      const result = await this.get(options);
      assert.deepEqual([result.size, result.resumedFrom, this.files()], [SIZE, resumedFrom, ['file']]);
      assert.ok(CONTENT.equals(readFileSync(target)));
    },
  };
}

const partial = (start, end, { size = SIZE, etag = ETAG, body = CONTENT.subarray(start, end + 1) } = {}) => ({
  status: 206,
  headers: { etag, 'content-range': `bytes ${start}-${end}/${size}` },
  body,
});

onBothProtocols((setup) => {
  test('a cut leaves the old file alone, and the next call fetches only the rest', async (t) => {
    const it = await rig(setup, t);
    writeFileSync(it.target, 'old');
    await it.getCutOff();
    assert.deepEqual(it.files(), ['file', 'file.part', 'file.part.json']);
    assert.equal(readFileSync(it.target, 'utf8'), 'old');
    const progress = [];
    await it.assertCompletes(CUT, { onDownloadProgress: (step) => progress.push(step) });
    assert.deepEqual(it.ranges, [undefined, `bytes=${CUT}-`]);
    assert.ok(progress[0].loaded > CUT);
    assert.deepEqual(progress.at(-1), { loaded: SIZE, total: SIZE });
  });

  test('resumes without a known size, and by a date', async (t) => {
    const it = await rig(setup, t);
    await it.getCutOff({ 'last-modified': 'Sun, 09 Sep 2001 01:46:40 GMT' });
    it.script.push(partial(CUT, SIZE - 1));
    await it.assertCompletes(CUT);
  });

  test('what cannot be resumed safely leaves nothing', async (t) => {
    const it = await rig(setup, t);
    const date = new Date().toUTCString();
    for (const [headers, options] of [
      [{}],
      [{ etag: 'W/"v1"' }],
      [{ 'last-modified': date, date }],
      [{ etag: ETAG }, { resume: false }],
      [{ etag: ETAG }, { headers: { 'accept-encoding': 'gzip' } }],
    ]) {
      await it.getCutOff(headers, options);
      assert.deepEqual(it.files(), []);
    }
  });

  test('starts afresh when the state is for other content, or is not understood', async (t) => {
    const it = await rig(setup, t);
    for (const state of [
      { validator: '"v0"' },
      { urlSha256: '00' },
      { version: 2 },
      { size: 2 },
      { validator: 'a\nb' },
      '{"ver',
      'null',
    ]) {
      it.leave('stale', state);
      await it.assertCompletes(0);
    }
  });

  test('starts afresh when the reply does not continue the file', async (t) => {
    const it = await rig(setup, t);
    for (const reply of [
      partial(5, SIZE - 1, { etag: '"v2"' }),
      partial(6, SIZE - 1),
      partial(5, 9, { size: 10 }),
      { status: 206, body: 'no range' },
      { status: 416 },
      { body: CONTENT },
    ]) {
      it.leave('stale');
      it.script.push(reply);
      await it.assertCompletes(0);
    }
  });

  test('goes on after a range that stops short, and refuses one that lies', async (t) => {
    const it = await rig(setup, t);
    it.leave(CONTENT.subarray(0, 5));
    it.script.push(partial(5, 9));
    await it.assertCompletes(5);
    assert.deepEqual(it.ranges, ['bytes=5-', 'bytes=10-']);
    it.leave(CONTENT.subarray(0, 5));
    it.script.push(partial(5, SIZE - 1, { body: 'short' }));
    await assert.rejects(it.get(), /disagrees with its Content-Range/);
    assert.deepEqual(it.files(), ['file']);
  });

  test('a file that was whole but not yet renamed costs one byte', async (t) => {
    const it = await rig(setup, t);
    it.leave(CONTENT);
    await it.assertCompletes(SIZE - 1);
  });

  test('an error status saves nothing and loses nothing', async (t) => {
    const it = await rig(setup, t);
    it.script.push({ status: 302, headers: { location: '/a' } }, { status: 503, body: 'busy' });
    await assert.rejects(it.get(), { code: 'DOWNLOAD_FAILED', message: /302; give a client that follows/ });
    assert.deepEqual(it.files(), []);
    it.leave(CONTENT.subarray(0, 5));
    await assert.rejects(it.get(), (error) => error.cause.status === 503);
    await it.assertCompletes(5);
  });

  test('empty content makes an empty file', async (t) => {
    const it = await rig(setup, t);
    it.script.push({});
    await it.get();
    assert.equal(statSync(it.target).size, 0);
  });
});

const PROGRAM = `import { download } from 'sluice-http/files';
  await download(process.argv[1], process.argv[2]).catch((error) => console.log(error.code, error.cause.code));`;
const programFor = ({ url, target }) => ['--input-type=module', '-e', PROGRAM, url, target];
const IN_PACKAGE = { cwd: import.meta.dirname };

test('a disk that fills up leaves no file that looks complete', async (t) => {
  const it = await rig(http1, t);
  // A limit on file size fails a write as a full disk does: first in part, then outright.
  const limited = ['-c', 'ulimit -f 101 && exec "$@"', 'sh', process.execPath, ...programFor(it)];
  assert.equal((await promisify(execFile)('sh', limited, IN_PACKAGE)).stdout, 'FILE_FAILED EFBIG\n');
  assert.deepEqual(it.files(), ['file.part', 'file.part.json']);
  await it.assertCompletes(statSync(`${it.target}.part`).size);
});

test('one download at a time writes a file, and one takes over from a process that was killed', async (t) => {
  const it = await rig(http1, t);
  it.script.push({ headers: { etag: ETAG }, body: it.beginning(() => new Promise(() => {})) });
  const child = spawn(process.execPath, programFor(it), IN_PACKAGE);
  t.after(() => child.kill('SIGKILL'));
  await until(it.isBegun);
  await assert.rejects(it.get(), { code: 'DOWNLOAD_BUSY' });
  child.kill('SIGKILL');
  await once(child, 'exit');
  assert.equal(existsSync(it.target), false);
  const outcomes = await Promise.all(
    [1, 2, 3].map(() =>
      it.get().then(
        (done) => done.resumedFrom,
        (error) => error.code,
      ),
    ),
  );
  assert.deepEqual(outcomes.sort(), [CUT, 'DOWNLOAD_BUSY', 'DOWNLOAD_BUSY']);
  assert.ok(CONTENT.equals(readFileSync(it.target)));
  assert.deepEqual(it.files(), ['file']);
});

test('a folder that does not exist fails before any request', async (t) => {
  const it = await rig(http1, t);
  await assert.rejects(download(it.url, join(it.target, 'a')), { code: 'FILE_FAILED', message: /ENOENT/ });
  assert.deepEqual(it.ranges, []);
});

test('the file that is replaced keeps its permissions, and a private one is private meanwhile', async (t) => {
  const permissionsOf = (path) => statSync(path).mode & 0o777;
  for (const permissions of [0o600, 0o400, 0o775]) {
    const site = await rig(http1, t);
    writeFileSync(site.target, 'old');
    chmodSync(site.target, permissions);
    await site.getCutOff();
    assert.equal(permissionsOf(`${site.target}.part`), permissions | 0o600);
    assert.equal((await site.get()).resumedFrom, CUT);
    assert.equal(permissionsOf(site.target), permissions);
  }
});

test('a target that is not a regular file is refused before any request, and stays', async (t) => {
  const site = await rig(http1, t);
  await http1.serve(t, () => ({}), { socketPath: site.target });
  await assert.rejects(site.get(), { message: /not a regular file/ });
  assert.deepEqual([site.ranges, site.files(), statSync(site.target).isSocket()], [[], ['file'], true]);
});
