export { createDispatcher, type FetchDispatcher } from './dispatcher.js';
export { createFetch } from './create-fetch.js';
export { fromFetchHandler, type FetchHandler, type FromFetchHandlerOptions } from './from-fetch-handler.js';
