export { readJsonSeq } from './json-seq.js';
export { readNdjson } from './ndjson.js';
export type { ReadJsonOptions } from './record.js';
export { jsonSeqBody, ndjsonBody } from './writer.js';
