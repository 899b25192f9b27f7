import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { after, describe, test } from 'node:test';
import { ca } from '../support/certificates.js';
import { requireProgram } from '../support/peers.js';
import { seededRandom } from '../support/random.js';
import { http1, http1Tls } from '../support/setups.js';

const CURL = requireProgram('curl', 'curl');
const LARGE = Buffer.alloc(5_000_000, seededRandom(1).bytes(1009));
const folder = mkdtempSync(path.join(tmpdir(), 'sluice-curl-'));
writeFileSync(path.join(folder, 'ca.pem'), ca);
writeFileSync(path.join(folder, 'large'), LARGE);
after(() => rmSync(folder, { recursive: true }));

/** `log` is curl's verbose account, with the heads in both directions. */
function curl(args, input) {
  const common = [
    '--disable',
    '--silent',
    '--verbose',
    '--noproxy',
    '*',
    '--max-time',
    '30',
    '--cacert',
    'ca.pem',
  ];
  const options = { cwd: folder, encoding: 'buffer', maxBuffer: 2 ** 25 };
  return new Promise((resolve) => {
    const child = execFile(CURL, [...common, ...args], options, (error, output, log) =>
      resolve({ exitCode: error?.code ?? 0, output, log: String(log) }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

async function handle(request) {
  switch (request.path) {
    case '/stream':
      return { body: [LARGE].values() };
    case '/collect':
      return { body: await request.body.bytes() };
    case '/refuse':
      return { status: 401, body: 'log in' };
    case '/broken':
      return { body: breakOff() };
    default:
      return { body: `${request.version} ${request.connection.id}\n` };
  }
}

function* breakOff() {
  yield LARGE;
  throw new Error('The source broke');
}

const MODES = [
  ['--http1.0', http1, '1.0'],
  ['--http1.0', http1Tls, '1.0'],
  ['--http1.1', http1, '1.1'],
  ['--http1.1', http1Tls, '1.1'],
  // In cleartext this is an offer to upgrade to h2c, which is declined.
  ['--http2', http1, '1.1'],
  ['--http2', http1Tls, '2'],
  ['--http2-prior-knowledge', http1, '2'],
];

for (const [flag, setup, version] of MODES) {
  describe(`curl ${flag} ${setup.secure ? 'over TLS' : 'in cleartext'}`, () => {
    async function run(t, path, args = [], input) {
      const { url } = await setup.serve(t, handle);
      return curl([flag, ...args, url + path], input);
    }
    function assertLarge({ exitCode, output, log }) {
      assert.equal(exitCode, 0, log);
      assert.ok(LARGE.equals(output));
    }

    test(`speaks HTTP/${version}`, async (t) => {
      assert.equal(String((await run(t, '/')).output).split(' ')[0], version);
    });

    test('HEAD', async (t) => {
      const { exitCode, output } = await run(t, '/refuse', ['--head']);
      assert.equal(exitCode, 0);
      assert.match(String(output), /^HTTP\S+ 401[^]*content-length: 6\r\n/);
    });

    test('a streamed download', async (t) => assertLarge(await run(t, '/stream')));

    test('a download that breaks off is an error', async (t) => {
      const { exitCode, log } = await run(t, '/broken');
      // A partial file, a failed read, or an HTTP/2 stream error.
      assert.ok([18, 56, 92].includes(exitCode), log);
    });

    test('an upload', async (t) => assertLarge(await run(t, '/collect', ['-T', 'large', '-H', 'Expect:'])));

    test('an upload that is refused early', async (t) => {
      const { log } = await run(t, '/refuse', ['-T', 'large', '-H', 'Expect:']);
      assert.match(log, /^< HTTP\S+ 401/m);
    });

    if (version === '1.0') return;
    const expecting = ['-T', 'large', '-H', 'Expect: 100-continue', '--expect100-timeout', '20'];

    test('an upload of unknown length', async (t) =>
      assertLarge(await run(t, '/collect', ['-T', '-'], LARGE)));

    test('Expect is met with 100', async (t) => {
      const accepted = await run(t, '/collect', expecting);
      assertLarge(accepted);
      assert.match(accepted.log, /^< HTTP\S+ 100/m);
    });

    test('Expect is met with a refusal alone', async (t) => {
      const { log } = await run(t, '/refuse', expecting);
      assert.deepEqual(log.match(/(?<=^< HTTP\S+ )\d+/gm), ['401']);
    });

    // curl 7.88 cannot reuse a connection that it opened by prior knowledge.
    if (flag === '--http2-prior-knowledge') return;

    test('two requests share a connection', async (t) => {
      const [first, second] = String((await run(t, '/[1-2]')).output).split('\n');
      assert.match(first, /^\S+ \d+$/);
      assert.equal(second, first);
    });
  });
}
