// Forms as curl sends them, files as curl fetches them, and downloads from nginx.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { download, serveFiles } from 'sluice-http/files';
import { readForm, readMultipart } from 'sluice-http/multipart';
import { tempFolder } from '../support/content.js';
import { requireProgram, startNginx } from '../support/peers.js';
import { seededRandom } from '../support/random.js';
import { onBothProtocols } from '../support/setups.js';

const BINARY = seededRandom(5).bytes(2_000_000);

onBothProtocols((setup) => {
  const version = setup.protocol === 'h2' ? '--http2-prior-knowledge' : '--http1.1';
  const curl = (cwd, ...args) =>
    promisify(execFile)(
      requireProgram('curl', 'curl'),
      ['-q', '-sS', '--noproxy', '*', '--fail-with-body', version, ...args],
      { cwd },
    );

  async function formFrom(t, ...args) {
    let form;
    const server = await setup.serve(t, async ({ body }) => ((form = await readForm(body)), {}));
    await curl(
      tempFolder(t, { 'ré"su mé.png': BINARY, 'a.bin': BINARY, 'a.txt': 'Größe = 1\n' }),
      ...args,
      server.url,
    );
    return form;
  }

  test("reads curl's multipart forms", async (t) => {
    const fields = ['title=Größe', 'empty=', 'note=<a.txt', 'quoted=<a.txt;encoder=quoted-printable'];
    const files = ['photo=@ré"su mé.png', 'coded=@a.bin;encoder=base64;type=a/b;filename=x'];
    const form = await formFrom(t, ...[...fields, ...files].flatMap((field) => ['-F', field]));
    assert.deepEqual([...form.values()].slice(0, 4), ['Größe', '', 'Größe = 1\n', 'Größe = 1\n']);
    for (const [field, name, type] of [
      ['photo', 'ré"su mé.png', 'image/png'],
      ['coded', 'x', 'a/b'],
    ]) {
      const file = form.get(field);
      assert.deepEqual([file.name, file.type], [name, type]);
      assert.ok(BINARY.equals(Buffer.from(await file.arrayBuffer())));
    }
  });

  test("reads curl's URL-encoded forms", async (t) => {
    const form = await formFrom(
      t,
      '-d',
      'raw=é+1',
      '--data-urlencode',
      'a=50% & +',
      '--data-urlencode',
      'b@a.txt',
    );
    assert.deepEqual(Object.fromEntries(form), { raw: 'é 1', a: '50% & +', b: 'Größe = 1\n' });
  });

  test('reads several files that curl nests under one name', async (t) => {
    const server = await setup.serve(t, async ({ body }) => {
      const lines = [];
      for await (const outer of readMultipart(body)) {
        for await (const part of readMultipart(outer.body))
          lines.push(`${outer.name} ${part.filename} ${await part.body.text()}`);
      }
      return { body: lines.join() };
    });
    const { stdout } = await curl(tempFolder(t, { a: '1', b: '2' }), '-F', 'files=@a,b', server.url);
    assert.equal(stdout, 'files a 1,files b 2');
  });

  test('curl resumes from the static handler', async (t) => {
    const folder = tempFolder(t, { 'www/a.bin': BINARY, saved: BINARY.subarray(0, 12_345) });
    const server = await setup.serve(t, serveFiles(join(folder, 'www')));
    const { stdout } = await curl(
      folder,
      '-C',
      '-',
      '-o',
      'saved',
      '-w',
      '%{http_code}',
      `${server.url}/a.bin`,
    );
    assert.equal(stdout, '206');
    assert.ok(BINARY.equals(readFileSync(join(folder, 'saved'))));
  });

  test('a download from nginx resumes, unless the file has changed', async (t) => {
    const content = Buffer.concat(Array(16).fill(BINARY));
    const nginx = await startNginx({ http2: setup.protocol === 'h2', files: { 'a.bin': content } });
    t.after(nginx.stop);
    const target = join(tempFolder(t), 'a.bin');
    const client = setup.client(t);
    const get = (options) => download(`${nginx.url}/a.bin`, target, { client, ...options });
    function interrupt() {
      const stop = new AbortController();
      return assert.rejects(get({ signal: stop.signal, onDownloadProgress: () => stop.abort() }), {
        code: 'ABORTED',
      });
    }
    await interrupt();
    assert.ok((await get()).resumedFrom > 0);
    assert.ok(content.equals(readFileSync(target)));

    await interrupt();
    const changed = Buffer.from(content).reverse();
    writeFileSync(join(nginx.docroot, 'a.bin'), changed);
    utimesSync(join(nginx.docroot, 'a.bin'), 1e9, 1e9);
    assert.equal((await get()).resumedFrom, 0);
    assert.ok(changed.equals(readFileSync(target)));
  });
});
