import type { Body, ClientResponse } from '../../index.js';
import { NativeResponse, appendAll, isNullBodyStatus } from './native.js';

/** What a fetched Response has, and the constructor cannot set or would refuse. */
interface Facts {
  readonly url: string;
  readonly redirected: boolean;
  readonly status: number;
  readonly statusText: string;
}

/** Typed without the members below, which Node's types declare as fields although they are accessors. */
const BaseResponse: new (
  ...args: ConstructorParameters<typeof Response>
) => Omit<Response, 'url' | 'redirected' | 'statusText' | 'type' | 'clone'> = NativeResponse;

export class FetchedResponse extends BaseResponse {
  readonly #facts: Facts;

  constructor(body: ReadableStream<Uint8Array> | null, facts: Facts) {
    super(body, facts.status === 200 ? undefined : { status: Math.min(facts.status, 599) });
    this.#facts = facts;
    if (facts.status > 599) Object.defineProperty(this, 'status', { value: facts.status });
  }

  get url(): string {
    const url = new URL(this.#facts.url);
    url.hash = '';
    return url.href;
  }

  get redirected(): boolean {
    return this.#facts.redirected;
  }

  get statusText(): string {
    return this.#facts.statusText;
  }

  get type(): 'basic' {
    return 'basic';
  }

  clone(): Response {
    const original = NativeResponse.prototype.clone.call(this);
    const copy = new FetchedResponse(original.body, this.#facts);
    appendAll(copy.headers, this.headers);
    // Node cancels a clone's stream when the clone is collected, so it must live as long as the stream does.
    if (original.body !== null) streamOwners.set(original.body, original);
    return copy;
  }
}

const streamOwners = new WeakMap<object, Response>();

export function toWebResponse(
  { url, status, reason, headers, body }: ClientResponse,
  request: { method: string; signal: AbortSignal | undefined },
  redirected: boolean,
): Response {
  const isBodiless = request.method.toUpperCase() === 'HEAD' || isNullBodyStatus(status);
  if (isBodiless) body.cancel();
  const stream = isBodiless ? null : streamOf(body, request.signal);
  const response = new FetchedResponse(stream, { url, redirected, status, statusText: reason });
  appendAll(response.headers, headers);
  return response;
}

/** What `fetch` fails with: the reason for an abort, and otherwise a TypeError. */
export function fetchError(message: string, cause: unknown, signal: AbortSignal | undefined): unknown {
  return signal?.aborted ? signal.reason : new TypeError(message, { cause });
}

function streamOf(body: Body, signal: AbortSignal | undefined): ReadableStream<Uint8Array> {
  const chunks = body[Symbol.asyncIterator]();
  let unreadBytes = body.length ?? Infinity;
  return new ReadableStream<Uint8Array>(
    {
      async pull(controller) {
        try {
          signal?.throwIfAborted();
          const result = await chunks.next();
          if (!result.done) {
            controller.enqueue(result.value);
            unreadBytes -= result.value.length;
          }
          // Finding the end here spares the stream a second pull.
          if (result.done || (unreadBytes === 0 && (await chunks.next()).done)) controller.close();
        } catch (error) {
          controller.error(fetchError('terminated', error, signal));
        }
      },
      cancel: (reason) => body.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}
