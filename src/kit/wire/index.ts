export { HpackDecoder, HpackEncoder } from './hpack.js';
export { RequestParser, ResponseParser } from './parsers.js';
export type { ParserEvent, ParserOptions, ResponseParserOptions } from './parsers.js';
export { rawExchange } from './raw-exchange.js';
export type { RawExchangeOptions, RawResponse } from './raw-exchange.js';
