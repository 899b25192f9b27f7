import type { Exchange } from '../exchange/exchange.js';
import { abortError } from '../message/http-error.js';

/** One listener for each signal, however many exchanges share it: Node warns beyond ten, and is slow to remove them. */
class AbortWatch {
  readonly exchanges = new Set<Exchange>();

  constructor(private readonly signal: AbortSignal) {
    signal.addEventListener('abort', this);
  }

  handleEvent(): void {
    const error = abortError(this.signal.reason);
    for (const exchange of [...this.exchanges]) exchange.fail(error);
  }
}

const watches = new WeakMap<AbortSignal, AbortWatch>();

/** Fails the exchange when the signal aborts. Returns the function that stops watching. */
export function failOnAbort(signal: AbortSignal, exchange: Exchange): () => void {
  const watch = watches.get(signal) ?? new AbortWatch(signal);
  watches.set(signal, watch);
  watch.exchanges.add(exchange);
  return () => {
    watch.exchanges.delete(exchange);
    if (watch.exchanges.size > 0) return;
    signal.removeEventListener('abort', watch);
    watches.delete(signal);
  };
}
