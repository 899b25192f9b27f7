import { ClientExchange } from '../exchange/client-exchange.js';
import type { ClientContext } from '../exchange/client-side.js';
import type { RequestHead } from '../message/heads.js';
import { abortError, toHttpError } from '../message/http-error.js';
import { OutgoingFields } from '../message/outgoing-fields.js';
import type { Push } from './options.js';
import { ResponsePromise } from './response.js';
import type { ClientResponse } from './response.js';

/** Gives a promised request an exchange, and tells the application. */
export function acceptPush(
  context: ClientContext,
  onPush: (push: Push) => void,
  head: RequestHead,
  adopt: (exchange: ClientExchange) => void,
): void {
  const { method, scheme, authority, target } = head;
  const url = `${scheme}://${authority}${target}`;
  const request = {
    method,
    scheme,
    authority,
    target,
    fields: new OutgoingFields(undefined),
    body: undefined,
    trailers: undefined,
  };
  let handler!: ResponsePromise;
  const response = new Promise<ClientResponse>((resolve, reject) => {
    handler = new ResponsePromise(url, resolve, reject, undefined);
  });
  response.catch(() => {});
  const exchange = (handler.exchange = new ClientExchange(
    context,
    request,
    context.limits,
    handler,
    undefined,
  ));
  const fail = (thrown: unknown): void =>
    exchange.fail(toHttpError(thrown, 'CALLBACK_FAILED', 'onPush threw'));
  adopt(exchange);
  try {
    const result: unknown = onPush({
      url,
      request: head,
      response,
      cancel: () => exchange.fail(abortError(undefined)),
    });
    if (result instanceof Promise) result.catch(fail);
  } catch (thrown) {
    fail(thrown);
  }
}
