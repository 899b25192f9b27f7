// Uploads a form with a file, and reads it on the server part by part without holding the file in memory.
import { createHash } from 'node:crypto';
import { Client, serve } from 'sluice-http';
import { multipartBody, readMultipart } from 'sluice-http/multipart';

const server = await serve({ port: 0 }, async (request) => {
  const lines = [];
  for await (const part of readMultipart(request.body, { maxParts: 10 })) {
    if (part.filename === undefined) {
      lines.push(`field ${part.name}: ${await part.body.text({ limit: 1024 })}`);
      continue;
    }
    const hash = createHash('sha256');
    for await (const chunk of part.body) hash.update(chunk);
    lines.push(`file ${part.filename} (${part.contentType}): ${hash.digest('hex').slice(0, 16)}`);
  }
  return { body: lines.join('\n') };
});

const form = new FormData();
form.set('title', 'Größe');
form.set('data', new File(['abc'], 'résumé.txt', { type: 'text/plain' }));

const client = new Client();
const response = await client.request(server.url, { method: 'POST', body: multipartBody(form) });
console.log(await response.body.text());

await client.close();
await server.close();
