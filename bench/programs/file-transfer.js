// Either end of a large transfer between files, on Sluice's kit with default options.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { Client, serve } from 'sluice-http';
import { download, fileBody, serveFiles } from 'sluice-http/files';
import { multipartBody, readMultipart } from 'sluice-http/multipart';
import { payload } from './payload.js';

async function sha256(chunks) {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}

export const hashFile = (path) => sha256(createReadStream(path, { highWaterMark: 1 << 20 }));

/** Resolves to the file's hash. */
export async function makeFile(path, bytes) {
  await writeFile(path, payload(bytes));
  return sha256(payload(bytes));
}

async function hashParts({ body }) {
  const hashes = {};
  for await (const part of readMultipart(body)) hashes[part.name] = await sha256(part.body);
  return { body: JSON.stringify(hashes) };
}

export async function listen(folder) {
  return (await serve({ port: 0 }, serveFiles(folder, { fallback: hashParts }))).url;
}

/** Resolves to the hash of what the server read. */
export async function upload(url, protocol, path) {
  const body = multipartBody([
    { name: 'title', body: 'A large file' },
    { name: 'file', filename: 'large.bin', body: await fileBody(path) },
  ]);
  const response = await new Client({ protocol }).request(url, { method: 'POST', body });
  return (await response.body.json()).file;
}

export async function save(url, protocol, path) {
  await download(url, path, { client: new Client({ protocol }) });
}
