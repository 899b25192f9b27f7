export { readForm, type FormOptions } from './form.js';
export type { Part } from './part.js';
export { readMultipart, type MultipartLimits } from './reader.js';
export { readRelated, type Related } from './related.js';
export { readUrlEncoded, type UrlEncodedLimits } from './url-encoded.js';
export { multipartBody, type MultipartOptions, type OutgoingPart } from './writer.js';
