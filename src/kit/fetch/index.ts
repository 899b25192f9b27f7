export { createDispatcher, type FetchDispatcher } from './dispatcher.js';
export { createFetch } from './create-fetch.js';
export { fromFetchHandler, type FetchHandler, type FetchHandlerOptions } from './from-fetch-handler.js';
