export { download, type DownloadOptions, type DownloadResult } from './download.js';
export { fileBody, type FileBodyOptions } from './file-body.js';
export { fileReply, type FileReplyOptions } from './file-reply.js';
export { serveFiles, type ServeFilesOptions } from './serve-files.js';
