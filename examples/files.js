// Serves a folder, interrupts a download from it, and resumes that download.
import { mkdir, mkdtemp, readdir, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client, serve } from 'sluice-http';
import { download, serveFiles } from 'sluice-http/files';

const folder = await mkdtemp(join(tmpdir(), 'sluice-example-'));
const [site, saved] = [join(folder, 'site'), join(folder, 'saved')];
await Promise.all([mkdir(site), mkdir(saved)]);
await writeFile(join(site, 'video.mp4'), Buffer.alloc(8_000_000));
await writeFile(join(site, '.env'), 'SECRET=1');

const server = await serve({ port: 0 }, serveFiles(site));
const client = new Client();
const url = `${server.url}/video.mp4`;

const { status, headers, body } = await client.request(url, { headers: { range: 'bytes=0-99' } });
console.log(status, headers.get('content-type'), headers.get('content-range'));
body.cancel();
console.log((await client.request(`${server.url}/.env`)).status, 'for a dotfile');

const stop = new AbortController();
try {
  await download(url, join(saved, 'video.mp4'), {
    client,
    signal: stop.signal,
    onDownloadProgress: ({ loaded, total }) => loaded > total / 4 && stop.abort(),
  });
} catch (error) {
  console.log(`${error.code}, leaving`, (await readdir(saved)).sort().join(' and '));
}

const { size, resumedFrom } = await download(url, join(saved, 'video.mp4'), { client });
console.log(`resumed from ${resumedFrom} of ${size} bytes, leaving`, (await readdir(saved)).join());

await client.close();
await server.close();
await rm(folder, { recursive: true });
