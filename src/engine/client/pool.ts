import type { ClientExchange } from '../exchange/client-exchange.js';
import type { ClientContext } from '../exchange/client-side.js';
import type { Dialler, Endpoint } from '../transport/dial/dialler.js';
import { OriginPool } from './origin-pool.js';
import type { PoolTotals } from './origin-pool.js';
import type { Origin } from './prepare-request.js';

function turnOf(origin: OriginPool): number {
  return origin.waiters.first?.exchange.id ?? Infinity;
}

/** A client's origins, and the sharing of `maxConnections` among them: first come, first served. */
export class Pool implements PoolTotals {
  queued = 0;
  dialling = 0;
  readonly origins = new Map<string, OriginPool>();
  private slotsInUse = 0;
  /** Origins that need a connection and found no slot. */
  private readonly starved = new Set<OriginPool>();
  private isEvicting = false;

  constructor(
    readonly context: ClientContext,
    readonly dialler: Pick<Dialler, 'dial'>,
  ) {}

  /** Connections that were opened for one choice of protocol are not used for another. */
  find(origin: Origin, protocol: Endpoint['protocol']): OriginPool | undefined {
    return this.origins.get(origin.poolKeys[protocol]);
  }

  submit(exchange: ClientExchange, origin: Origin, protocol: Endpoint['protocol']): void {
    if (!exchange.prepareAttempt()) return;
    let pool = this.find(origin, protocol);
    if (pool === undefined) {
      pool = new OriginPool(origin.poolKeys[protocol], origin, protocol, this);
      this.origins.set(pool.key, pool);
    }
    pool.submit(exchange);
  }

  waitingExchanges(): ClientExchange[] {
    return [...this.origins.values()].flatMap(({ waiters }) =>
      waiters.toArray().map(({ exchange }) => exchange),
    );
  }

  takeSlot(origin: OriginPool): boolean {
    const { maxConnections } = this.context.limits;
    if (this.slotsInUse >= maxConnections) this.evictOne(origin);
    if (this.slotsInUse >= maxConnections) {
      this.starved.add(origin);
      return false;
    }
    this.slotsInUse++;
    return true;
  }

  returnSlot(holder: OriginPool): void {
    this.slotsInUse--;
    if (this.isEvicting || this.starved.size === 0) return;
    // Its own queue may hold an older request than any that is starved.
    if (holder.waiters.size > 0) this.starved.add(holder);
    while (this.starved.size > 0 && this.slotsInUse < this.context.limits.maxConnections) {
      const origin = this.longestStarved()!;
      this.starved.delete(origin);
      origin.dispatch();
    }
  }

  isSlotOwed(holder: OriginPool): boolean {
    if (this.starved.size === 0) return false;
    for (const origin of this.starved) {
      // Trading a slot between two origins that both have some would only churn connections.
      const isPoorer = holder.waiters.size === 0 || origin.size === 0 || origin.size + 1 < holder.size;
      if (isPoorer && turnOf(origin) < turnOf(holder)) return true;
    }
    return false;
  }

  forget(origin: OriginPool): void {
    this.starved.delete(origin);
    if (this.origins.get(origin.key) === origin) this.origins.delete(origin.key);
  }

  private evictOne(claimant: OriginPool): void {
    this.isEvicting = true;
    for (const origin of this.origins.values())
      if (origin !== claimant && origin.connections.evictIdle()) break;
    this.isEvicting = false;
  }

  private longestStarved(): OriginPool | undefined {
    let longest: OriginPool | undefined;
    for (const origin of this.starved)
      if (longest === undefined || turnOf(origin) < turnOf(longest)) longest = origin;
    return longest;
  }
}
