export { LiveStream, type LiveStreamOptions, type LiveStreamStats } from './live-stream.js';
export type { Station } from './station.js';
export { tuneIn, type Reception, type Title, type TuneInOptions } from './tune-in.js';
