import type { Duplex } from 'node:stream';
import type { WaitingFor } from '../exchange/diagnostics.js';
import type { Reply } from '../exchange/reply.js';
import type { ServerExchange } from '../exchange/server-exchange.js';
import type { ConnectionInfo } from '../exchange/server-side.js';
import { tellOutcome } from '../exchange/tell-outcome.js';
import type { DataConsumer } from '../flow/contract.js';
import type { RequestHead } from '../message/heads.js';
import { abortError, invalidArgument } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';
import type { HeadersInput } from '../message/http-headers.js';
import { splitTokens } from '../message/syntax.js';
import { ServerRequest } from './server-request.js';
import type { PushOptions } from './server-request.js';

/** Answers a request. If it throws, the client gets 500, or the status of an HttpError. */
export type Handler = (request: ServerRequest) => Reply | Promise<Reply>;

/** Wraps a handler in another. */
export type Middleware = (next: Handler) => Handler;

/** Takes over an HTTP/1.1 connection whose request asks for an upgrade, and writes the response itself. */
export type UpgradeHook = (request: ServerRequest, socket: Duplex) => void | Promise<void>;

/** How an exchange handler answers. After the exchange has ended, calls do nothing but close what they are given. */
export interface ResponseChannel {
  readonly connection: ConnectionInfo;
  /** Who the exchange is waiting for now. */
  waitingFor(): WaitingFor;
  inform(status: number, headers?: HeadersInput): void;
  push(target: string, options?: PushOptions): boolean;
  /** Once. */
  respond(reply: Reply): void;
  /** Fails the exchange, and resets its stream or closes its connection. */
  cancel(reason?: unknown): void;
  setProgressTimeout(timeoutMs: number): void;
}

/**
 * The callbacks of one exchange on a server. Exactly one of `responseCompleted` and `failed` is called, and then
 * `releaseResources`, once. A callback that throws fails this exchange only.
 */
export interface ServerExchangeHandler {
  /** Returns the consumer for the body, or undefined to discard it. May respond now or later. */
  requestReceived(head: RequestHead, channel: ResponseChannel): DataConsumer | undefined;
  /** The response has been handed to the connection, and the consumer has had the whole request. */
  responseCompleted?(): void;
  failed(error: HttpError): void;
  releaseResources?(): void;
}

export type Dispatch = (exchange: ServerExchange) => void;

export function dispatchToHandler(handler: Handler, onUpgrade: UpgradeHook | undefined): Dispatch {
  return (exchange) => {
    const request = new ServerRequest(exchange, exchange.head);
    try {
      if (onUpgrade !== undefined && wantsOtherProtocol(exchange.head.upgrade)) {
        Promise.resolve(onUpgrade(request, exchange.takeOver())).catch((thrown) =>
          exchange.handlerThrew(thrown),
        );
        return;
      }
      const reply = handler(request);
      // A handler that returns at once costs no promise.
      if (typeof (reply as Promise<Reply> | undefined)?.then === 'function')
        awaitReply(exchange, reply as Promise<Reply>);
      else exchange.respond(reply as Reply);
    } catch (thrown) {
      exchange.handlerThrew(thrown);
    }
  };
}

/** Clients offer h2c unasked, and expect an ordinary answer from a server that declines. */
function wantsOtherProtocol(upgrade: string | undefined): boolean {
  return upgrade !== undefined && splitTokens(upgrade).some((protocol) => protocol !== 'h2c');
}

function awaitReply(exchange: ServerExchange, promise: Promise<Reply>): void {
  exchange.isHandlerRunning = true;
  promise.then(
    (reply) => {
      exchange.handlerSettled();
      exchange.respond(reply);
    },
    (thrown) => {
      exchange.handlerSettled();
      exchange.handlerThrew(thrown);
    },
  );
}

export function dispatchToExchangeHandlers(create: () => ServerExchangeHandler): Dispatch {
  return (exchange) => {
    exchange.consumeWith(() => {
      const handler = create();
      exchange.observer = {
        exchangeEnded: (error) => tellOutcome(handler, error, (thrown) => exchange.handlerThrew(thrown)),
      };
      return handler.requestReceived(exchange.head, channelOf(exchange));
    });
  };
}

function channelOf(exchange: ServerExchange): ResponseChannel {
  return {
    connection: exchange.connection,
    waitingFor: () => exchange.waitingFor,
    inform: (status, headers) => exchange.inform(status, headers),
    push: (target, options) => exchange.push(target, options?.headers, options?.reply),
    respond(reply) {
      const isRepeat = exchange.status !== 0 && exchange.outcome === undefined;
      exchange.respond(reply);
      if (isRepeat) throw invalidArgument('An exchange can be responded to only once');
    },
    cancel: (reason) => exchange.fail(abortError(reason)),
    setProgressTimeout: (timeoutMs) => exchange.setProgressTimeout(timeoutMs),
  };
}
