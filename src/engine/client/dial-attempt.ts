import type { ClientConnection, ClientContext, ConnectionOwner } from '../exchange/client-side.js';
import { Http1ClientConnection } from '../http1/client-connection.js';
import { Http2ClientConnection } from '../http2/client-connection.js';
import type { HttpError } from '../message/http-error.js';
import { now } from '../transport/deadline.js';
import type { Dialled, Dialler, Endpoint } from '../transport/dial/dialler.js';
import { Transport } from '../transport/transport.js';

/** The pool, as an attempt sees it. Neither call comes after `abort`. */
export interface DialOwner extends ConnectionOwner {
  dialSucceeded(attempt: DialAttempt, connection: ClientConnection): void;
  dialFailed(attempt: DialAttempt, error: HttpError): void;
}

/** One connection being opened. */
export class DialAttempt {
  readonly startedAt = now();
  private readonly controller = new AbortController();
  // The shared timer never keeps the process alive, and a custom dialler may hold nothing that does.
  private readonly keepAlive = setInterval(() => {}, 2 ** 30);

  constructor(
    dialler: Pick<Dialler, 'dial'>,
    private readonly endpoint: Endpoint,
    readonly timeoutMs: number,
    private readonly context: ClientContext,
    private readonly owner: DialOwner,
  ) {
    dialler.dial(endpoint, this.controller.signal).then(
      (dialled) => (this.finish() ? this.open(dialled) : dialled.socket.destroy()),
      (error: HttpError) => this.finish() && owner.dialFailed(this, error),
    );
  }

  get dueAt(): number {
    return this.startedAt + this.timeoutMs;
  }

  abort(): void {
    this.finish();
    this.controller.abort();
  }

  /** Tells whether the result is still wanted. */
  private finish(): boolean {
    clearInterval(this.keepAlive);
    return !this.controller.signal.aborted;
  }

  private open({ socket, protocol, forwardProxy }: Dialled): void {
    const { context, owner } = this;
    const transport = new Transport(socket);
    const connection =
      protocol === 'h2'
        ? new Http2ClientConnection(transport, context, owner)
        : new Http1ClientConnection(transport, context, owner, forwardProxy);
    context.ledger.connectionOpened(connection, this.endpoint.host, this.endpoint.port);
    owner.dialSucceeded(this, connection);
    if (socket.destroyed || socket.readableEnded) transport.destroy();
    else transport.startReading();
  }
}
