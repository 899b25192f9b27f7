import { HttpHeaders, request as sharedRequest } from '../../index.js';
import type { Client, HeadersInput, OutgoingBody, RequestOptions } from '../../index.js';
import { bufferOf } from '../shared/byte-text.js';
import { DispatchController, inNewerForm, toHeaderRecord, toRawHeaders } from './dispatch-handler.js';
import type { DispatchHandler, OlderDispatchHandler } from './dispatch-handler.js';

/** What the `dispatcher` option of `fetch` takes. It has only `dispatch`, which is all that `fetch` calls. */
export type FetchDispatcher = RequestInit extends { dispatcher?: infer Dispatcher }
  ? NonNullable<Dispatcher>
  : object;

interface DispatchOptions {
  readonly origin: string;
  readonly path: string;
  readonly method: string;
  readonly headers?: HeadersInput;
  readonly body?: OutgoingBody;
  /** The protocol to switch to, for the built-in WebSocket. */
  readonly upgrade?: string;
}

/**
 * Makes the built-in `fetch` run on the client, or on the shared one.
 *
 * @example await fetch(url, { dispatcher: createDispatcher(new Client({ protocol: 'h2' })) });
 */
export function createDispatcher(client?: Client): FetchDispatcher {
  const send = client === undefined ? sharedRequest : client.request.bind(client);
  const dispatcher = {
    dispatch(options: DispatchOptions, given: DispatchHandler | OlderDispatchHandler): boolean {
      const handler = inNewerForm(given);
      const controller = new DispatchController();
      relay(send, options, handler, controller).catch((error) =>
        handler.onResponseError(controller, controller.aborted ? controller.reason : error),
      );
      return true;
    },
  };
  return dispatcher as unknown as FetchDispatcher;
}

async function relay(
  send: typeof sharedRequest,
  options: DispatchOptions,
  handler: DispatchHandler,
  controller: DispatchController,
): Promise<void> {
  handler.onRequestStart(controller, {});
  const request = toRequest(options, controller.signal);
  const { status, reason, headers, body, tunnel } = await send(options.origin + options.path, request);
  controller.rawHeaders = toRawHeaders(headers);
  handler.onResponseStarted?.();
  if (tunnel !== undefined)
    return handler.onRequestUpgrade?.(controller, status, toHeaderRecord(headers), tunnel);
  try {
    handler.onResponseStart(controller, status, toHeaderRecord(headers), reason);
    await controller.resumed;
    for await (const chunk of body) {
      controller.signal.throwIfAborted();
      handler.onResponseData(controller, bufferOf(chunk));
      await controller.resumed;
    }
    controller.signal.throwIfAborted();
    handler.onResponseEnd(controller, toHeaderRecord(body.trailers));
  } finally {
    body.cancel();
  }
}

function toRequest({ method, headers, body, upgrade }: DispatchOptions, signal: AbortSignal): RequestOptions {
  if (!upgrade) return { method, headers, body, signal };
  const asking = new HttpHeaders(headers).set('connection', 'upgrade').set('upgrade', upgrade);
  return { method, headers: asking, signal, protocol: 'http/1.1' };
}
