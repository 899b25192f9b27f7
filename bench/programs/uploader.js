// Uploads the payload, and returns the reply's text.
import { connect } from './node-client.js';
import { payload } from './payload.js';

export async function upload(url, path, totalBytes) {
  const chunks = [];
  const read = await connect({ url }).open(path, payload(totalBytes));
  await read((chunk) => void chunks.push(chunk));
  return Buffer.concat(chunks).toString();
}
