import assert from 'node:assert/strict';
import { readdirSync, readFileSync, utimesSync } from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import {
  BIN,
  cannedServer,
  CONTENT,
  recorder,
  sluice,
  start,
  startListening,
  TLS_FILES,
} from '../cli/support.js';
import { serverIdentity } from '../support/certificates.js';
import { tempFolder } from '../support/content.js';
import { freePort, requireProgram, startNghttpd, startNginx } from '../support/peers.js';
import { http1, http1Tls } from '../support/setups.js';

const CURL = requireProgram('curl', 'curl');
const FILES = { 'lines.txt': 'a=1\r\nb=2\n', 'photo.png': CONTENT, fields: 'X-A: 1\nX-B: é\n', ...TLS_FILES };

function curl(t, args, { input, ...options } = {}) {
  const { child, done } = start(t, [CURL, '--disable', ...args], options);
  child.stdin.end(input);
  return done;
}

const get = (t, args, options) => sluice(t, ['get', ...args], options);

/** Less what each program is free to choose. */
function comparable({ method, target, headers, bytes }) {
  const boundary = /boundary=(.*)/.exec(headers['content-type'])?.[1];
  const same = { ...headers, 'user-agent': undefined, expect: undefined };
  if (boundary === undefined) return { method, target, same, bytes };
  const form = bytes.toString('latin1').replaceAll(boundary, 'B');
  return { method, target, same: { ...same, 'content-type': 'form', 'content-length': 'own' }, form };
}

test('the same flags send the same request as curl', async (t) => {
  const seen = [];
  const { url } = await http1.serve(t, recorder(seen));
  const options = { cwd: tempFolder(t, FILES), input: 'from\ninput\n' };
  for (const args of [
    [],
    ['-I'],
    ['-XDELETE', '-u', 'mé:a:b', '-H', '@fields', '-H', 'Accept:', '-H', 'X-Empty;'],
    ['-d', 'a=é b', '-d', '@lines.txt', '--data-raw', '@x', '--data-binary', '@-'],
    ['-d', ''],
    ['-d', '@-', '-H', 'Content-Type: text/csv'],
    ['--data-binary', '@photo.png', '-H', 'Content-Type:'],
    ['--json', '@lines.txt'],
    ['-F', 'a=é', '-F', 'p=@photo.png', '-F', 'q=@lines.txt;type=text/x;filename=n', '-F', 'j={};type=a/b'],
    ['-T', 'photo.png'],
    ['-T', '-'],
  ]) {
    for (const run of [curl, get]) {
      assert.equal((await run(t, ['-s', ...args, `${url.slice('http://'.length)}/a/`], options)).code, 0);
    }
    const [theirs, ours] = seen.splice(0).map(comparable);
    assert.deepEqual(ours, theirs, args.join(' '));
  }
});

test('the same failures give the same exit code as curl', async (t) => {
  const canned = async (reply) => (await cannedServer(t, reply)).url;
  const plain = await http1.serve(t, ({ path }) => {
    return path === '/never'
      ? new Promise(() => {})
      : { status: Number(path.slice(1)), headers: { location: path }, body: 'x' };
  });
  const secure = await http1Tls.serve(t, () => ({}));
  const cwd = tempFolder(t, FILES);
  for (const args of [
    ['nothing://127.0.0.1/'],
    ['--no-such-flag', plain.url],
    ['http://127.0.0.1:99999/'],
    [`127.0.0.1:${await freePort()}`],
    [await canned('HTTP/1.1 200 OK\r\nContent-Length: x\r\n\r\n')],
    [await canned('HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf')],
    ['-f', `${plain.url}/404`],
    ['-o', 'none/out', `${plain.url}/200`],
    ['-T', 'none', plain.url],
    ['-m', '0.2', `${plain.url}/never`],
    [(await canned('not TLS')).replace('http', 'https')],
    ['-L', `${plain.url}/302`],
    [await canned('')],
    ['--cert', 'lines.txt', secure.url],
    [secure.url],
    ['--compressed', await canned('HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\nnot gzip at all')],
    ['--cacert', 'lines.txt', secure.url],
  ]) {
    const { code } = await curl(t, args, { cwd });
    assert.notEqual(code, 0);
    assert.equal((await get(t, args, { cwd })).code, code, args.join(' '));
  }
});

test('get resumes from nginx over TLS, and decodes its gzip', async (t) => {
  const serverConfig = 'gzip on; gzip_types *;';
  const nginx = await startNginx({
    http2: true,
    tls: serverIdentity,
    files: { file: CONTENT },
    serverConfig,
  });
  t.after(nginx.stop);
  utimesSync(path.join(nginx.docroot, 'file'), 1e9, 1e9);
  const cwd = tempFolder(t);
  const url = `${nginx.url}/file`;
  assert.equal((await get(t, ['-kO', '--limit-rate', '20K', '-m', '2', url], { cwd })).code, 28);
  assert.deepEqual(readdirSync(cwd).sort(), ['file.part', 'file.part.json']);
  assert.match((await get(t, ['-kvOC', '-', url], { cwd })).stderr, /^< 206 /m);
  assert.ok(readFileSync(path.join(cwd, 'file')).equals(CONTENT));
  const { bytes, stderr } = await get(t, ['-kv', '--compressed', url]);
  assert.match(stderr, /^< content-encoding: gzip$/m);
  assert.ok(bytes.equals(CONTENT));
  const withoutDate = ({ stdout }) => stdout.replace(/^date:.*/m, '');
  assert.equal(withoutDate(await get(t, ['-kI', url])), withoutDate(await curl(t, ['-kI', url])));
});

test('get, bench and proxy speak to nghttpd', async (t) => {
  const nghttpd = await startNghttpd({ files: { file: 'hello' }, args: ['--echo-upload'] });
  t.after(nghttpd.stop);
  const h2 = '--http2-prior-knowledge';
  assert.ok((await get(t, [h2, '-T', '-', nghttpd.url], { input: CONTENT })).bytes.equals(CONTENT));
  assert.match((await sluice(t, ['bench', h2, '-n500', `${nghttpd.url}/file`])).stdout, /200 x 500\n$/);
  const proxy = await startListening(t, ['proxy', h2, nghttpd.url]);
  assert.equal((await curl(t, [`${proxy.url}/file`])).stdout, 'hello');
});

test('curl resumes from serve over TLS', async (t) => {
  const cwd = tempFolder(t, { ...FILES, 'www/file': CONTENT, out: CONTENT.subarray(0, 1000) });
  const { url, wrote } = await startListening(t, ['serve', 'www', '--cert', 'cert.pem', '--key', 'key.pem'], {
    cwd,
  });
  await curl(t, ['--cacert', 'ca.pem', '-C', '-', '-o', 'out', `${url}/file`], { cwd });
  assert.ok(readFileSync(path.join(cwd, 'out')).equals(CONTENT));
  await wrote('stdout', /HTTP\/2" 206 299000 /);
});

test('a real terminal gets a progress bar, and no binary body', async (t) => {
  const { url } = await http1.serve(t, () => ({ body: CONTENT }));
  const options = { cwd: tempFolder(t), env: { SHELL: '/bin/sh', NODE: process.execPath, BIN, URL: url } };
  const script = requireProgram('script', 'bsdutils');
  const onTerminal = (flags) =>
    start(t, [script, '-qec', `"$NODE" "$BIN" get ${flags} "$URL"`, 'log'], options).done;
  const { stdout } = await onTerminal('--limit-rate 300K -o out');
  assert.match(stdout, /\rdown \[#+-+\] +\d+% .* of 293.0 KiB .*KiB\/s {2}\d+s left/);
  assert.match(stdout, /\[#+\] 100% .* in \d+s.*\r\n$/);
  assert.equal((await onTerminal('-s --limit-rate 600K -o out')).stdout, '');
  const binary = await onTerminal('');
  assert.equal(binary.code, 23);
  assert.match(binary.stdout, /^sluice: The body is binary/);
});
