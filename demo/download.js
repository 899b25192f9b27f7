// A recording under any name, synthesised as the browser reads it.
import { formatContentDisposition, safeFilename } from 'sluice-http/headers';
import { BYTES_PER_SAMPLE, SAMPLES_PER_SECOND, synthesise, wavHeader } from './music.js';
import { refusal } from './replies.js';

const SAMPLE_COUNT = 16 * SAMPLES_PER_SECOND;
const CHUNK_SAMPLES = SAMPLES_PER_SECOND / 4;
const MAX_NAME_LENGTH = 60;

export function download(request, feed) {
  const wanted = (request.query.get('name') ?? '').trim();
  if (wanted === '' || wanted.length > MAX_NAME_LENGTH) {
    throw refusal(400, `A name needs 1 to ${MAX_NAME_LENGTH} characters`);
  }
  const name = safeFilename(`${wanted}.wav`);
  const header = wavHeader(SAMPLE_COUNT);

  function* recording() {
    yield header;
    for (let sample = 0; sample < SAMPLE_COUNT; sample += CHUNK_SAMPLES)
      yield synthesise(sample, CHUNK_SAMPLES);
    feed.announce('download', `Sent ${name}`);
  }

  return {
    headers: {
      'content-type': 'audio/wav',
      'content-length': header.length + SAMPLE_COUNT * BYTES_PER_SAMPLE,
      'content-disposition': formatContentDisposition(name),
    },
    body: recording(),
  };
}
