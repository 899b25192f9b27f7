import type { ClientExchange, ExchangeQueue } from '../exchange/client-exchange.js';
import type { ClientConnection, ClientContext } from '../exchange/client-side.js';
import { channels } from '../exchange/diagnostics.js';
import { Http2ClientConnection } from '../http2/client-connection.js';
import { HttpError } from '../message/http-error.js';
import { Deadline, now } from '../transport/deadline.js';
import type { Dialler, Endpoint } from '../transport/dial/dialler.js';
import { DialAttempt } from './dial-attempt.js';
import type { DialOwner } from './dial-attempt.js';
import type { Origin } from './prepare-request.js';
import { WaitQueue } from './wait-queue.js';
import type { Waiter } from './wait-queue.js';

/** One origin's share of the pool. */
export interface OriginStats {
  readonly origin: string;
  readonly connections: number;
  /** Of those, the ones with no exchange. */
  readonly idle: number;
  readonly connecting: number;
  /** Exchanges on the connections. */
  readonly active: number;
  readonly queued: number;
  /** As HTTP/2 has measured it. */
  readonly roundTripMs: number | undefined;
}

/** The limits that all origins share, as one of them sees them. */
export interface PoolTotals {
  readonly context: ClientContext;
  readonly dialler: Pick<Dialler, 'dial'>;
  queued: number;
  submit(exchange: ClientExchange, origin: Origin, protocol: Endpoint['protocol']): void;
  /** False if the origin must wait; it is then told through `dispatch`. */
  takeSlot(origin: OriginPool): boolean;
  returnSlot(): void;
  /** Whether an origin that is waiting for a slot has a better claim than this one to an unused connection's. */
  isSlotOwed(holder: OriginPool): boolean;
  forget(origin: OriginPool): void;
}

/** The connections to one origin, and the exchanges waiting for them. */
export class OriginPool implements ExchangeQueue, DialOwner {
  readonly waiters = new WaitQueue();
  readonly connections = new Set<ClientConnection>();
  private readonly dials = new Set<DialAttempt>();
  /** Unused HTTP/1.1 connections. The latest is taken first, so that a surplus expires. */
  private readonly idle: ClientConnection[] = [];
  private readonly multiplexed: Http2ClientConnection[] = [];
  private readonly deadline = new Deadline(this);
  /** What the last connection spoke. Until that is known, one connection at a time is opened. */
  private protocol: 'http/1.1' | 'h2' | undefined;
  private lastDialEndedAt = 0;
  private isDispatching = false;

  constructor(
    readonly key: string,
    private readonly origin: Origin,
    private readonly wanted: Endpoint['protocol'],
    private readonly totals: PoolTotals,
  ) {
    this.protocol = wanted !== 'auto' ? wanted : origin.scheme === 'http' ? 'http/1.1' : undefined;
  }

  get size(): number {
    return this.connections.size + this.dials.size;
  }

  submit(exchange: ClientExchange): void {
    const { limits } = this.totals.context;
    exchange.queue = this;
    const connection = this.waiters.size === 0 ? this.findConnection(exchange) : undefined;
    if (connection !== undefined) return connection.start(exchange);
    const time = now();
    this.waiters.add(exchange, time);
    this.totals.queued++;
    const { connectTimeoutMs, poolTimeoutMs, totalTimeoutMs } = exchange.timeouts;
    this.deadline.noLaterThan(
      Math.min(time + connectTimeoutMs, time + poolTimeoutMs, exchange.startedAt + totalTimeoutMs),
    );
    this.dispatch();
    if (exchange.place !== undefined && this.totals.queued - this.dials.size > limits.maxQueuedRequests) {
      exchange.fail(
        new HttpError(
          'POOL_FULL',
          `${limits.maxQueuedRequests} requests are waiting already (maxQueuedRequests)`,
        ),
      );
    }
    this.publish('queued');
  }

  /** By way of the whole pool, since this origin may have been forgotten when its last connection closed. */
  resubmit(exchange: ClientExchange): void {
    this.totals.submit(exchange, this.origin, this.wanted);
  }

  withdraw(exchange: ClientExchange): void {
    this.dequeue(exchange);
    if (this.waiters.size === 0) for (const attempt of this.dials) this.abortDial(attempt);
    this.dispatch();
  }

  /** Starts whatever can start, and opens what is missing. */
  dispatch(): void {
    if (this.isDispatching) return;
    this.isDispatching = true;
    for (let waiter = this.waiters.first; waiter !== undefined; waiter = this.waiters.first) {
      const connection = this.findConnection(waiter.exchange);
      if (connection === undefined) break;
      this.dequeue(waiter.exchange);
      connection.start(waiter.exchange);
    }
    while (this.needsConnection() && this.totals.takeSlot(this)) this.dial();
    this.isDispatching = false;
    if (this.waiters.size > 0) return;
    if (this.totals.context.ledger.isClosing) this.retireAll();
    if (this.dials.size === 0) this.deadline.clear();
    if (this.size === 0) this.totals.forget(this);
  }

  /** Closes an unused connection, to free its slot. */
  evictIdle(): boolean {
    const connection =
      this.idle.at(0) ?? this.multiplexed.find(({ activeExchanges }) => activeExchanges === 0);
    connection?.retire();
    return connection !== undefined;
  }

  failWaiters(error: HttpError): void {
    this.failEach(this.waiters.toArray(), error);
  }

  connectionAvailable(connection: ClientConnection): void {
    if (!this.connections.has(connection)) return;
    if (connection.activeExchanges === 0) {
      if (this.totals.isSlotOwed(this)) return connection.retire();
      if (connection.protocol === 'http/1.1') this.idle.push(connection);
    }
    if (this.waiters.size > 0 || this.totals.context.ledger.isClosing) this.dispatch();
  }

  connectionGone(connection: ClientConnection): void {
    if (!this.connections.delete(connection)) return;
    const list: ClientConnection[] = connection.protocol === 'h2' ? this.multiplexed : this.idle;
    if (list.includes(connection)) list.splice(list.indexOf(connection), 1);
    this.totals.returnSlot();
    this.publish('disconnected');
    this.dispatch();
  }

  dialSucceeded(attempt: DialAttempt, connection: ClientConnection): void {
    this.dials.delete(attempt);
    this.lastDialEndedAt = now();
    this.protocol = connection.protocol;
    this.connections.add(connection);
    if (connection instanceof Http2ClientConnection) this.multiplexed.push(connection);
    else this.idle.push(connection);
    this.publish('connected');
    this.dispatch();
    if (connection.activeExchanges === 0 && this.totals.isSlotOwed(this)) connection.retire();
  }

  /** Fails those whom the attempt was for: all, if it was to be shared and there is no other, else one. */
  dialFailed(attempt: DialAttempt, error: HttpError): void {
    this.dials.delete(attempt);
    this.lastDialEndedAt = now();
    const { first } = this.waiters;
    const wasForAll = this.protocol !== 'http/1.1' && !this.multiplexed.some(({ isRetired }) => !isRetired);
    const wasForOne = first !== undefined && this.waiters.size > this.dials.size;
    const waiters = wasForAll ? this.waiters.toArray() : wasForOne ? [first] : [];
    const isPatient = ({ exchange }: Waiter): boolean =>
      error.code === 'CONNECT_TIMEOUT' && exchange.timeouts.connectTimeoutMs > attempt.timeoutMs;
    this.failEach(
      waiters.filter((waiter) => !isPatient(waiter)),
      error,
    );
    this.totals.returnSlot();
    this.dispatch();
  }

  checkTimeouts(time: number): number {
    let dueAt = Infinity;
    for (const attempt of [...this.dials]) {
      if (time < attempt.startedAt + attempt.timeoutMs)
        dueAt = Math.min(dueAt, attempt.startedAt + attempt.timeoutMs);
      else if (this.dials.has(attempt)) this.timeOutDial(attempt);
    }
    const dialStartedAt = Math.min(...[...this.dials].map(({ startedAt }) => startedAt));
    const served = this.protocol === 'http/1.1' ? this.dials.size : this.dials.size > 0 ? Infinity : 0;
    for (const [position, waiter] of this.waiters.toArray().entries()) {
      if (waiter.exchange.place === waiter)
        dueAt = Math.min(
          dueAt,
          this.checkWaiter(waiter, time, position < served ? dialStartedAt : undefined),
        );
    }
    this.dispatch();
    return dueAt;
  }

  ping(): Promise<number> | undefined {
    return this.multiplexed.find(({ isRetired }) => !isRetired)?.ping();
  }

  stats(): OriginStats {
    const loads = [...this.connections].map(({ activeExchanges }) => activeExchanges);
    return {
      origin: this.origin.text,
      connections: loads.length,
      idle: loads.filter((load) => load === 0).length,
      connecting: this.dials.size,
      active: loads.reduce((sum, load) => sum + load, 0),
      queued: this.waiters.size,
      roundTripMs: this.multiplexed.at(-1)?.pinger.roundTripMs,
    };
  }

  private findConnection(exchange: ClientExchange): ClientConnection | undefined {
    for (const connection of this.multiplexed) if (connection.accepts()) return connection;
    if (this.idle.length > 0) return this.idle.pop();
    if (this.totals.context.limits.pipelining === 1) return undefined;
    for (const connection of this.connections) if (connection.accepts(exchange)) return connection;
    return undefined;
  }

  private needsConnection(): boolean {
    const { first, size: waiting } = this.waiters;
    const { maxConnectionsPerOrigin, streamWaitMs, pipelining } = this.totals.context.limits;
    if (first === undefined || this.size >= maxConnectionsPerOrigin) return false;
    if (this.protocol === 'http/1.1')
      return this.dials.size * (first.exchange.isPipelinable ? pipelining : 1) < waiting;
    if (this.dials.size > 0) return false;
    const usable = this.multiplexed.filter(({ isRetired }) => !isRetired);
    if (usable.length === 0) return true;
    // A stream usually comes free sooner than a new connection would be ready. An empty one means the server allows none.
    if (usable.some(({ peer, activeExchanges }) => !peer.haveArrived || activeExchanges === 0)) return false;
    const patientUntil =
      Math.max(first.since, ...usable.map(({ readyAt }) => readyAt), this.lastDialEndedAt) + streamWaitMs;
    if (now() >= patientUntil) return true;
    this.deadline.noLaterThan(patientUntil);
    return false;
  }

  private dial(): void {
    const { scheme, host, port } = this.origin;
    const endpoint = { secure: scheme === 'https', host, port, protocol: this.wanted };
    const { connectTimeoutMs } = this.waiters.first!.exchange.timeouts;
    const attempt = new DialAttempt(
      this.totals.dialler,
      endpoint,
      connectTimeoutMs,
      this.totals.context,
      this,
    );
    this.dials.add(attempt);
    this.deadline.noLaterThan(attempt.startedAt + connectTimeoutMs);
    this.publish('connecting');
  }

  private abortDial(attempt: DialAttempt): void {
    attempt.abort();
    if (this.dials.delete(attempt)) this.totals.returnSlot();
  }

  private timeOutDial(attempt: DialAttempt): void {
    attempt.abort();
    this.dialFailed(attempt, this.connectTimeout(attempt.timeoutMs));
  }

  /** `dialStartedAt` is given if a connection is being opened for this waiter. */
  private checkWaiter({ exchange, since }: Waiter, time: number, dialStartedAt: number | undefined): number {
    const { connectTimeoutMs, poolTimeoutMs } = exchange.timeouts;
    const totalDueAt = exchange.checkTotalTimeout(time);
    const dueAt =
      dialStartedAt === undefined ? since + poolTimeoutMs : Math.max(since, dialStartedAt) + connectTimeoutMs;
    if (time >= dueAt)
      exchange.fail(
        dialStartedAt === undefined ? this.poolTimeout(poolTimeoutMs) : this.connectTimeout(connectTimeoutMs),
      );
    // Which of the two applies can change without notice, so neither is slept through.
    return Math.min(totalDueAt, dueAt, time + connectTimeoutMs, time + poolTimeoutMs);
  }

  private connectTimeout(timeoutMs: number): HttpError {
    return new HttpError(
      'CONNECT_TIMEOUT',
      `No connection to ${this.origin.text} after ${timeoutMs} ms (connectTimeoutMs)`,
      { origin: 'remote' },
    );
  }

  private poolTimeout(timeoutMs: number): HttpError {
    const exchanges = [...this.connections].flatMap((connection) => connection.exchanges());
    const unread = exchanges.filter(({ waitingFor }) => waitingFor === 'consumer').length;
    const cause =
      unread > 0
        ? `${unread} of the ${exchanges.length} exchanges in progress have unread response bodies; read or cancel them`
        : `${exchanges.length} exchanges are in progress; see maxConnectionsPerOrigin and maxConnections`;
    return new HttpError(
      'POOL_TIMEOUT',
      `Waited ${timeoutMs} ms for the pool to reach ${this.origin.text} (poolTimeoutMs): ${cause}`,
    );
  }

  /** All leave the queue before any callback runs, so that no new attempt is made on their behalf. */
  private failEach(waiters: Waiter[], error: HttpError): void {
    for (const { exchange } of waiters) this.dequeue(exchange);
    if (this.waiters.size === 0) for (const attempt of this.dials) this.abortDial(attempt);
    for (const { exchange } of waiters) exchange.fail(error);
  }

  private dequeue(exchange: ClientExchange): void {
    this.waiters.remove(exchange);
    this.totals.queued--;
  }

  private retireAll(): void {
    for (const attempt of this.dials) this.abortDial(attempt);
    for (const connection of this.connections) connection.retire();
  }

  private publish(event: 'queued' | 'connecting' | 'connected' | 'disconnected'): void {
    if (channels.pool.hasSubscribers) channels.pool.publish({ event, ...this.stats() });
  }
}
