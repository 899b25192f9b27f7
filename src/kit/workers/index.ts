export type { BlockingRequest } from './blocking-request.js';
export type { BlockingHandler, BlockingReply, BlockingResponse } from './blocking-response.js';
export type { WorkerHandlerOptions } from './options.js';
export { workerHandler, type WorkerHandler } from './worker-handler.js';
export type { WorkerHandlerStats } from './worker-pool.js';
