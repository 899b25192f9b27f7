// Reads an uploaded file slowly, hashes it, keeps none of it, and tells the page how far it has really got.
import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { readMultipart } from 'sluice-http/multipart';
import { jsonReply, refusal } from './replies.js';
import { Watchlist } from './watchlist.js';

const BYTES_PER_SECOND = 6e6;
const MAX_FILE_BYTES = 200e6;
const MAX_UPLOADS = 8;

export class Uploads {
  #watchlist = new Watchlist('upload', MAX_UPLOADS);
  #feed;

  constructor(feed) {
    this.#feed = feed;
  }

  watch() {
    return this.#watchlist.watch(() => ({
      facts: { bytesPerSecond: BYTES_PER_SECOND, maxFileBytes: MAX_FILE_BYTES },
      isUsed: false,
      bytesConsumed: 0,
      sample() {
        return { bytesConsumed: this.bytesConsumed };
      },
    }));
  }

  async receive(request, id) {
    const upload = this.#watchlist.get(id);
    if (upload.isUsed) throw refusal(409, 'That upload has had its file');
    upload.isUsed = true;

    let result;
    for await (const part of readMultipart(request.body, { maxParts: 1, maxPartBytes: MAX_FILE_BYTES })) {
      if (part.filename === undefined) break;
      const sha256 = await hashSlowly(part.body, upload);
      result = { name: part.filename, bytes: upload.bytesConsumed, sha256 };
    }
    if (result === undefined) throw refusal(400, 'The form must hold one file');
    this.#feed.announce('upload', `Read ${result.bytes.toLocaleString('en')} bytes of ${result.name}`);
    return jsonReply(result);
  }

  close() {
    this.#watchlist.close();
  }
}

async function hashSlowly(body, upload) {
  const hash = createHash('sha256');
  const startedAt = performance.now();
  for await (const chunk of body) {
    hash.update(chunk);
    upload.bytesConsumed += chunk.length;
    // Nothing else holds the browser back: it slows to this loop.
    const aheadMs = (upload.bytesConsumed / BYTES_PER_SECOND) * 1000 - (performance.now() - startedAt);
    if (aheadMs > 0) await sleep(aheadMs);
  }
  return hash.digest('hex');
}
