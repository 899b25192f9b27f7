// Streams a file (or generated data) through a full-duplex echo on both protocols, flat out and then to a slow
// consumer. Usage: node examples/echo.js [FILE]
import { createHash, randomBytes } from 'node:crypto';
import { createReadStream, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, serve } from 'sluice-http';

const MB = 1e6;
const RUNS = [
  { name: 'flat out', generatedBytes: 400 * MB, maxMs: 5000, bytesPerMs: Infinity },
  { name: 'slow consumer', generatedBytes: 30 * MB, maxMs: 2000, bytesPerMs: (20 * MB) / 1000 },
];

// npm runs scripts in the package's folder, and says in INIT_CWD where it was called from.
const file = process.argv[2] && resolve(process.env.INIT_CWD ?? '.', process.argv[2]);
if (file && !statSync(file, { throwIfNoEntry: false })?.isFile()) {
  console.error(`${file} is not a file`);
  process.exit(1);
}

function* generate(bytes) {
  const block = randomBytes(100_000);
  for (let sent = 0; sent < bytes; sent += block.length) yield block;
}

async function echo(client, url, { generatedBytes, maxMs, bytesPerMs }) {
  const [sent, received] = [createHash('sha256'), createHash('sha256')];
  const startedAt = performance.now();
  const elapsedMs = () => performance.now() - startedAt;
  let note = '';
  async function* upload() {
    for await (const chunk of file ? createReadStream(file) : generate(generatedBytes)) {
      if (elapsedMs() > maxMs) return void (note = '  (stopped early, for time)');
      sent.update(chunk);
      yield chunk;
    }
  }

  const response = await client.request(url, { method: 'POST', body: upload });
  let bytes = 0;
  for await (const chunk of response.body) {
    received.update(chunk);
    bytes += chunk.length;
    // While this loop sleeps, the server and the upload wait for it.
    const aheadMs = bytes / bytesPerMs - elapsedMs();
    if (aheadMs > 1) await sleep(aheadMs);
  }
  return { bytes, ms: elapsedMs(), matched: sent.digest('hex') === received.digest('hex'), note };
}

const server = await serve({ port: 0 }, (req) => ({ body: req.body }));
console.log(`Echoing ${file ?? 'generated data'} through ${server.url}`);

for (const protocol of ['http/1.1', 'h2']) {
  const client = new Client({ protocol });
  for (const run of RUNS) {
    const { bytes, ms, matched, note } = await echo(client, server.url, run);
    const columns = [
      protocol.padEnd(8),
      run.name.padEnd(13),
      `${(bytes / MB).toFixed(1)} MB`.padStart(9),
      `${(bytes / ms / 1000).toFixed(0)} MB/s`.padStart(9),
      matched ? 'SHA-256 matched' : 'SHA-256 DIFFERED',
      `peak memory ${(process.resourceUsage().maxRSS / 1024).toFixed(0)} MiB`,
    ];
    console.log(columns.join('  ') + note);
    if (!matched) process.exitCode = 1;
  }
  await client.close();
}
await server.close();
