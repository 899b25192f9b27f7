export { accessLog, type AccessLogEntry, type AccessLogOptions } from './access-log.js';
export { authenticate, type AuthenticateOptions } from './authenticate.js';
export { bufferToLength, type BufferToLengthOptions } from './buffer-to-length.js';
export { compose } from './compose.js';
export { compress, type CompressOptions } from './compress.js';
export { decompress, type DecompressOptions } from './decompress.js';
export { followRedirects, type FollowRedirectsOptions } from './follow-redirects.js';
export { limitBody } from './limit-body.js';
export { retry, type RetryEvent, type RetryOptions } from './retry.js';
