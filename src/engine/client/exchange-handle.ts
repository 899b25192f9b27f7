import type { ClientExchange } from '../exchange/client-exchange.js';
import type { WaitingFor } from '../exchange/diagnostics.js';
import { abortError } from '../message/http-error.js';

/** A running exchange. */
export interface ExchangeHandle {
  /** Fails it with `ABORTED`, unless it has ended. */
  cancel(reason?: unknown): void;
  readonly done: boolean;
  /** Who the exchange is waiting for now. */
  waitingFor(): WaitingFor;
}

/** A class, because a getter in an object literal keeps what it closes over alive until a full collection. */
export class Handle implements ExchangeHandle {
  /** Without an exchange, it stands for a request that was refused. */
  constructor(private readonly exchange: ClientExchange | undefined) {}

  readonly cancel = (reason?: unknown): void => this.exchange?.fail(abortError(reason));

  get done(): boolean {
    return this.exchange === undefined || this.exchange.outcome !== undefined;
  }

  waitingFor(): WaitingFor {
    return this.exchange?.waitingFor ?? 'nothing';
  }
}
