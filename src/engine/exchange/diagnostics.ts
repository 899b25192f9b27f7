import { channel } from 'node:diagnostics_channel';
import type { HttpError } from '../message/http-error.js';

/**
 * Who an exchange is waiting for. Local: the `consumer` of its incoming body, the `producer` of its outgoing one,
 * its `handler`, the `pool`. Remote: the `peer` to send, the peer's `window`, the `socket` to take what is written.
 */
export type WaitingFor =
  'consumer' | 'producer' | 'handler' | 'pool' | 'peer' | 'window' | 'socket' | 'nothing';

/** A snapshot of an exchange. */
export interface ExchangeInfo {
  /** Unique in this thread. */
  readonly id: number;
  readonly role: 'client' | 'server';
  readonly method: string;
  readonly scheme: string;
  readonly authority: string;
  readonly target: string;
  /** Undefined until the response has begun. */
  readonly status: number | undefined;
  readonly waitingFor: WaitingFor;
  /** Body bytes so far. */
  readonly bytesReceived: number;
  readonly bytesSent: number;
  /** Received and not yet taken by the consumer. */
  readonly bytesBuffered: number;
  /** Set once it has failed. */
  readonly error: HttpError | undefined;
}

/** The names and messages of these channels are public, and documented in docs/diagnostics.md. */
export const channels = {
  connectionOpen: channel('sluice:connection:open'),
  connectionClose: channel('sluice:connection:close'),
  exchangeStart: channel('sluice:exchange:start'),
  exchangeEnd: channel('sluice:exchange:end'),
  head: channel('sluice:head'),
  frame: channel('sluice:frame'),
  window: channel('sluice:window'),
  pool: channel('sluice:pool'),
};

let lastId = 0;

/** Exchanges and connections draw on one series. */
export function nextId(): number {
  return ++lastId;
}
