import { LazyResponse } from './lazy-response.js';
import { NativeRequest } from './native.js';
import { LazyRequest } from './web-request.js';

type Input = string | URL | globalThis.Request;

let isDone = false;

/** Makes `Response` lazy, and teaches `Request` and `fetch` to take a lazy request. */
export function replaceGlobals(): void {
  if (isDone) return;
  isDone = true;
  class Request extends NativeRequest {
    constructor(input: Input, init?: RequestInit) {
      super(LazyRequest.unwrap(input), init);
    }

    static override [Symbol.hasInstance](value: unknown): boolean {
      return Function.prototype[Symbol.hasInstance].call(this === Request ? NativeRequest : this, value);
    }
  }
  const earlierFetch = globalThis.fetch;
  const fetch = (input: Input, init?: RequestInit): Promise<Response> =>
    earlierFetch(LazyRequest.unwrap(input), init);
  for (const [name, value] of Object.entries({ Request, Response: LazyResponse, fetch })) {
    Object.defineProperty(globalThis, name, { value, configurable: true, writable: true });
  }
}
