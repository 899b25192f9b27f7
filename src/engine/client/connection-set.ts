import type { ClientExchange } from '../exchange/client-exchange.js';
import type { ClientConnection } from '../exchange/client-side.js';
import { Http2ClientConnection } from '../http2/client-connection.js';

/** One origin's open connections, and the choice of one for an exchange. */
export class ConnectionSet {
  readonly all = new Set<ClientConnection>();
  private readonly multiplexed: Http2ClientConnection[] = [];
  /** Unused HTTP/1.1 connections. The latest is taken first, so that a surplus expires. */
  private readonly idle: ClientConnection[] = [];

  constructor(private readonly isPipelining: boolean) {}

  /** The HTTP/2 connections that take new streams. */
  get shareable(): Http2ClientConnection[] {
    return this.multiplexed.filter(({ isRetired }) => !isRetired);
  }

  get roundTripMs(): number | undefined {
    return this.multiplexed.at(-1)?.pinger.roundTripMs;
  }

  add(connection: ClientConnection): void {
    this.all.add(connection);
    if (connection instanceof Http2ClientConnection) this.multiplexed.push(connection);
    else this.idle.push(connection);
  }

  delete(connection: ClientConnection): boolean {
    const list: ClientConnection[] = connection.protocol === 'h2' ? this.multiplexed : this.idle;
    const index = list.indexOf(connection);
    if (index !== -1) list.splice(index, 1);
    return this.all.delete(connection);
  }

  becameIdle(connection: ClientConnection): void {
    if (connection.protocol === 'http/1.1') this.idle.push(connection);
  }

  /** The exchange must be started on the connection that this returns. */
  take(exchange: ClientExchange): ClientConnection | undefined {
    for (const connection of this.multiplexed) if (connection.accepts()) return connection;
    if (this.idle.length > 0) return this.idle.pop();
    if (this.isPipelining)
      for (const connection of this.all) if (connection.accepts(exchange)) return connection;
    return undefined;
  }

  /** Closes an unused connection, to free its slot. */
  evictIdle(): boolean {
    const connection =
      this.idle.at(0) ?? this.multiplexed.find(({ activeExchanges }) => activeExchanges === 0);
    connection?.retire();
    return connection !== undefined;
  }
}
