export { HttpError } from './engine/message/http-error.js';
