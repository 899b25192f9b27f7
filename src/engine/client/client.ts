import { discardBody } from '../body/payload.js';
import { ClientExchange } from '../exchange/client-exchange.js';
import type {
  ClientContext,
  ClientExchangeHandler,
  OutgoingRequest,
  ResponseCallbacks,
} from '../exchange/client-side.js';
import type { OriginStats } from '../exchange/diagnostics.js';
import { Ledger } from '../exchange/ledger.js';
import type { CloseOptions, Stats } from '../exchange/ledger.js';
import { CLIENT_DEFAULTS, checkCallback, checkedProtocol, resolveLimits } from '../exchange/limits.js';
import { tellOutcome } from '../exchange/tell-outcome.js';
import type { Protocol } from '../message/heads.js';
import { HttpError, abortError, amendError, invalidArgument, toHttpError } from '../message/http-error.js';
import { Dialler } from '../transport/dial/dialler.js';
import { failOnAbort } from './abort-watch.js';
import { Handle } from './exchange-handle.js';
import type { ExchangeHandle } from './exchange-handle.js';
import { timeoutsFor } from './options.js';
import type { ClientOptions, ExecuteOptions, Interceptor, RequestOptions, Send } from './options.js';
import { Pool } from './pool.js';
import { locate, prepareRequest } from './prepare-request.js';
import type { AddressedRequest } from './prepare-request.js';
import { acceptPush } from './push.js';
import { ResponsePromise } from './response.js';
import type { ClientResponse } from './response.js';

/** A client's statistics. */
export interface ClientStats extends Stats {
  readonly origins: readonly OriginStats[];
}

const NO_OPTIONS: RequestOptions = Object.freeze({});

/**
 * An HTTP/1.1 and HTTP/2 client with a pool of connections. Idle ones never keep the process alive.
 *
 * @example
 * const response = await client.request('https://example.com/');
 * console.log(response.status, await response.body.text());
 */
export class Client implements AsyncDisposable {
  private readonly context: ClientContext;
  private readonly pool: Pool;
  private readonly protocol: Protocol;
  private readonly intercepted: Send | undefined;

  constructor(options: ClientOptions = {}) {
    if (typeof options !== 'object' || options === null)
      throw invalidArgument('A client takes an options object');
    const limits = resolveLimits(CLIENT_DEFAULTS, options);
    const { onPush, interceptors = [] } = options;
    checkCallback('onPush', onPush);
    this.protocol = checkedProtocol(options.protocol);
    this.context = {
      limits,
      ledger: new Ledger('client', limits.maxTotalBufferBytes),
      bodyRules: { role: 'response', maxCollectedBytes: limits.maxCollectedBytes },
      strict: options.strict === true,
      acceptPush: onPush && ((head, adopt) => acceptPush(this.context, onPush, head, adopt)),
    };
    this.pool = new Pool(this.context, new Dialler(options));
    this.intercepted = intercept(interceptors, (request) => this.send(request.url, request));
  }

  /** Resolves when the response head arrives, even while the upload goes on. Any status is a response. */
  request(url: string | URL, options: RequestOptions = NO_OPTIONS): Promise<ClientResponse> {
    const { intercepted } = this;
    if (intercepted === undefined) return this.send(url, options);
    return new Promise((resolve) => resolve(intercepted({ ...options, url })));
  }

  /** Runs one exchange on the callback API, without interceptors. It never throws: failures go to the handler. */
  execute(handler: ClientExchangeHandler, options: ExecuteOptions = NO_OPTIONS): ExchangeHandle {
    let request: OutgoingRequest | undefined;
    let exchange: ClientExchange | undefined;
    try {
      request = handler.generateRequest();
      exchange = this.createExchange(request.url, request, options, handler);
    } catch (thrown) {
      tellOutcome(handler, refusal(thrown, request, request ? 'INVALID_ARGUMENT' : 'CALLBACK_FAILED'));
    }
    if (exchange !== undefined) this.submit(exchange, options);
    return new Handle(exchange);
  }

  /** Sends a PING on an open HTTP/2 connection to the URL's origin, and resolves to the round trip in milliseconds. */
  async ping(url: string | URL): Promise<number> {
    const { origin } = locate(url);
    const answer = this.pool.find(origin, this.protocol)?.ping() ?? this.pool.find(origin, 'h2')?.ping();
    if (answer === undefined) throw invalidArgument(`No HTTP/2 connection to ${origin.text} is open`);
    return answer;
  }

  stats(): ClientStats {
    const origins = [...this.pool.origins.values()].map((origin) => origin.stats());
    return { ...this.context.ledger.stats(this.pool.waitingExchanges()), origins };
  }

  /** Refuses new requests, lets those made finish within the grace, and resolves when all is closed. */
  async close(options?: CloseOptions): Promise<void> {
    const { origins } = this.pool;
    await this.context.ledger.close(
      options,
      () => origins.forEach((origin) => origin.dispatch()),
      (error) => origins.forEach((origin) => origin.failWaiters(error)),
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  private send(url: string | URL, options: RequestOptions): Promise<ClientResponse> {
    return new Promise((resolve, reject) => {
      let handler: ResponsePromise;
      try {
        handler = new ResponsePromise(String(url), resolve, reject, options.onInformation);
        handler.exchange = this.createExchange(url, options, options, handler);
      } catch (thrown) {
        throw refusal(thrown, options, 'INVALID_ARGUMENT');
      }
      this.submit(handler.exchange, options);
    });
  }

  private createExchange(
    url: string | URL,
    request: Omit<OutgoingRequest, 'url'>,
    options: ExecuteOptions,
    handler: ResponseCallbacks,
  ): ClientExchange {
    const { context } = this;
    const { signal, onUploadProgress, onDownloadProgress } = options;
    if (context.ledger.isClosing) throw new HttpError('CLOSED', 'The client is closed');
    if (signal && typeof signal.addEventListener !== 'function')
      throw invalidArgument('signal must be an AbortSignal');
    if (signal?.aborted) throw abortError(signal.reason);
    checkedProtocol(options.protocol);
    const progress = (onUploadProgress ?? onDownloadProgress) && { onUploadProgress, onDownloadProgress };
    return new ClientExchange(
      context,
      prepareRequest(url, request),
      timeoutsFor(context.limits, options),
      handler,
      progress,
    );
  }

  private submit(exchange: ClientExchange, { signal, protocol = this.protocol }: ExecuteOptions): void {
    const { origin, fields } = exchange.request as AddressedRequest;
    if (signal) exchange.unwatchSignal = failOnAbort(signal, exchange);
    // Only HTTP/1.1 has Upgrade.
    const needsHttp1 = protocol === 'auto' && origin.scheme === 'https' && fields.upgrade !== undefined;
    this.pool.submit(exchange, origin, needsHttp1 ? 'http/1.1' : protocol);
  }
}

function intercept(interceptors: readonly Interceptor[], innermost: Send): Send | undefined {
  const misuse =
    'interceptors must be an array of functions, each of the form (next) => (request) => response';
  if (!(interceptors instanceof Array)) throw invalidArgument(misuse);
  if (interceptors.length === 0) return undefined;
  return interceptors.reduceRight((next, wrap) => {
    const send = typeof wrap === 'function' ? wrap(next) : undefined;
    if (typeof send !== 'function') throw invalidArgument(misuse);
    return send;
  }, innermost);
}

/** For a request that never became an exchange. */
function refusal(
  thrown: unknown,
  request: Pick<OutgoingRequest, 'body'> | undefined,
  code: string,
): HttpError {
  const error = amendError(toHttpError(thrown, code, 'The request could not be made'), {
    processed: 'no',
  });
  discardBody(request?.body, error);
  return error;
}

let sharedClient: Client | undefined;

/** Makes a request with a shared client that has the default options. */
export function request(url: string | URL, options?: RequestOptions): Promise<ClientResponse> {
  return (sharedClient ??= new Client()).request(url, options);
}
