import { closedError, notReadingError, slowHeadError } from '../exchange/connection-errors.js';
import { ServerExchange, failureReply } from '../exchange/server-exchange.js';
import { IDLE_GRACE_MS } from '../exchange/server-side.js';
import type { ConnectionInfo, ServerConnection, ServerContext } from '../exchange/server-side.js';
import { ByteQueue, asBuffer } from '../flow/byte-queue.js';
import { toHttpError } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';
import { OutgoingFields } from '../message/outgoing-fields.js';
import { now } from '../transport/deadline.js';
import type { Transport, TransportListener } from '../transport/transport.js';
import { BodyDecoder } from './body-decoder.js';
import { RequestParser } from './request-parser.js';
import type { Http1Request } from './request-parser.js';
import { responseHead } from './serialiser.js';
import { Http1ServerStream } from './server-stream.js';

/**
 * The server's side of an HTTP/1.x connection. It runs one exchange at a time, so pipelined requests are answered
 * in order and wait as bytes, never more than a buffer's worth. Their replies still share a write.
 */
export class Http1ServerConnection implements TransportListener, ServerConnection {
  readonly protocol = 'http/1.1';
  /** Whether another request may follow the current one. */
  isPersistent = true;
  /** Set while a request body, or a tunnel's input, is being read. */
  decoder: BodyDecoder | undefined = undefined;
  private stream: Http1ServerStream | undefined = undefined;
  private readonly parser: RequestParser;
  // Input that has not been parsed: the rest of `chunk`, then `backlog`.
  private chunk: Buffer | undefined = undefined;
  private offset = 0;
  private backlog: ByteQueue | undefined = undefined;
  private isParsing = false;
  private drainedBytes = 0;
  /** When the head now being read began, or the draining of an unread body; 0 between requests. */
  private waitingSince: number;
  private peerEndedAt = 0;
  private shutDownAt = 0;

  constructor(
    readonly transport: Transport,
    readonly context: ServerContext,
    private readonly info: ConnectionInfo,
    openedAt: number,
  ) {
    this.parser = new RequestParser(context.limits, info.tls === undefined ? 'http' : 'https');
    this.waitingSince = openedAt;
    transport.listener = this;
    transport.checkNoLaterThan(openedAt + this.shortestTimeoutMs);
  }

  get id(): number {
    return this.info.id;
  }

  private get shortestTimeoutMs(): number {
    const { headTimeoutMs, progressTimeoutMs, keepAliveTimeoutMs } = this.context.limits;
    return Math.min(headTimeoutMs, progressTimeoutMs, keepAliveTimeoutMs);
  }

  exchanges(): ServerExchange[] {
    return this.stream === undefined ? [] : [this.stream.exchange];
  }

  received(chunk: Buffer): void {
    if (this.chunk === undefined) {
      this.chunk = chunk;
      this.offset = 0;
    } else {
      (this.backlog ??= new ByteQueue()).pushSlice(chunk);
    }
    this.advance();
  }

  peerEnded(): void {
    this.peerEndedAt = now();
    this.transport.checkNoLaterThan(this.peerEndedAt + this.context.limits.halfCloseTimeoutMs);
    this.advance();
  }

  drained(): void {
    this.stream?.exchange.roomReturned();
    if (this.chunk !== undefined) this.advance();
  }

  closed(cause: Error | undefined): void {
    this.chunk = this.backlog = undefined;
    if (this.stream !== undefined) this.failStream(closedError(cause));
    this.context.ledger.connectionClosed(this, cause);
  }

  shutDown(): void {
    this.isPersistent = false;
    this.shutDownAt = now();
    this.transport.checkNoLaterThan(this.shutDownAt + IDLE_GRACE_MS);
  }

  destroy(error: HttpError): void {
    if (this.stream?.wouldPassForWhole) this.transport.reset(error);
    else this.transport.destroy(error);
  }

  /** The current exchange has sent its whole response. */
  streamReleased(announcedClose: boolean): void {
    this.stream = undefined;
    if (announcedClose) return this.close();
    // It was told the connection would stay, so its next request may be on the way.
    if (this.shutDownAt !== 0) this.shutDown();
    if (this.decoder !== undefined) {
      this.drainedBytes = 0;
      this.waitingSince = now();
    }
    this.advance();
  }

  /** The current exchange will not finish its response. */
  streamAborted(error: HttpError): void {
    const { wouldPassForWhole } = this.stream!;
    this.stream = undefined;
    const isNotReading = error.code === 'PROGRESS_TIMEOUT' && this.transport.isWriting;
    if (wouldPassForWhole || isNotReading) this.transport.reset();
    else this.close();
  }

  startTunnel(): void {
    this.decoder = new BodyDecoder('until-close', this.parser.grammar);
  }

  /** Parses as far as there is room to, then decides whether to go on reading the socket. */
  advance(): void {
    if (this.isParsing) return;
    const { transport } = this;
    this.isParsing = true;
    try {
      while (this.chunk !== undefined && transport.state === 'open' && this.parseNext(this.chunk)) {
        if (this.offset === this.chunk?.length) this.nextChunk();
      }
      if (this.peerEndedAt !== 0 && this.chunk === undefined && transport.state === 'open') this.endInput();
    } catch (thrown) {
      this.reject(toHttpError(thrown, 'PROTOCOL_ERROR', 'The request could not be read'));
    }
    this.isParsing = false;
    if (transport.state !== 'open') return;
    const unparsed =
      this.chunk === undefined ? 0 : this.chunk.length - this.offset + (this.backlog?.length ?? 0);
    const buffered = this.decoder === undefined ? 0 : (this.stream?.exchange.bytesBuffered ?? 0);
    transport.setReading(unparsed + buffered < this.context.limits.streamBufferBytes);
  }

  checkTimeouts(time: number): number {
    const dueAt =
      this.stream === undefined ? this.checkBetweenExchanges(time) : this.checkExchange(this.stream, time);
    return Math.min(dueAt, time + this.shortestTimeoutMs);
  }

  private nextChunk(): void {
    this.offset = 0;
    if (this.backlog?.length === 0) this.backlog = undefined;
    this.chunk = this.backlog && asBuffer(this.backlog.shift(Infinity));
  }

  /** False when the input has to wait. */
  private parseNext(chunk: Buffer): boolean {
    if (this.decoder !== undefined) {
      this.readBody(this.decoder, chunk);
      return true;
    }
    if (this.stream !== undefined || this.transport.room <= 0) return false;
    this.offset = this.parser.read(chunk, this.offset);
    const { head } = this.parser;
    if (head !== undefined) this.startExchange(head);
    else if (this.waitingSince === 0 && this.parser.isMidHead) this.waitingSince = now();
    return true;
  }

  private startExchange(head: Http1Request): void {
    const hasBody = head.length !== 0;
    this.parser.head = undefined;
    this.waitingSince = 0;
    if (hasBody) this.decoder = new BodyDecoder(head.framing, this.parser.grammar);
    const stream = new Http1ServerStream(this, head);
    stream.exchange = new ServerExchange(this.context, head, this.info, stream, hasBody);
    this.stream = stream;
    stream.exchange.start();
  }

  private readBody(decoder: BodyDecoder, chunk: Buffer): void {
    this.offset = decoder.read(chunk, this.offset);
    const { data } = decoder;
    decoder.data = undefined;
    if (decoder.done) this.decoder = undefined;
    if (this.stream === undefined) return this.drain(data?.length ?? 0);
    if (data !== undefined) this.stream.exchange.dataReceived(data);
    if (decoder.done) this.stream?.exchange.inputEnded(decoder.trailers);
  }

  /** Discards the rest of a body whose reply has been sent, if that is cheaper than a new connection. */
  private drain(bytes: number): void {
    this.drainedBytes += bytes;
    if (this.decoder === undefined) this.waitingSince = 0;
    else if (this.drainedBytes > this.context.limits.maxDrainBytes) this.close();
  }

  private endInput(): void {
    const { stream, decoder } = this;
    if (stream === undefined) return this.close();
    if (decoder === undefined) return;
    this.decoder = undefined;
    if (decoder.framing === 'until-close') stream.exchange.inputEnded(undefined);
    else this.abandonExchange(closedError(undefined));
  }

  private abandonExchange(error: HttpError): void {
    const { exchange } = this.stream!;
    this.streamAborted(error);
    exchange.streamFailed(error);
  }

  private failStream(error: HttpError): void {
    const exchange = this.stream?.exchange;
    this.stream = undefined;
    exchange?.streamFailed(error);
  }

  /** Answers input that cannot be read, and closes, since nothing after it can be framed. */
  private reject(error: HttpError): void {
    this.isPersistent = false;
    if (this.stream !== undefined) {
      this.stream.exchange.fail(error);
    } else {
      this.context.report(error);
      if (this.decoder === undefined) this.writeRejection(error);
    }
    this.close();
  }

  private writeRejection(error: HttpError): void {
    const { status, text, headers } = failureReply(error);
    const body = Buffer.from(text);
    this.transport.outbox.text(responseHead(status, new OutgoingFields(headers), body.length, 'close'));
    this.transport.outbox.bytes(body);
  }

  private close(lingerMs = this.context.limits.lingerMs): void {
    this.chunk = this.backlog = undefined;
    this.transport.close(lingerMs, this.context.limits.progressTimeoutMs);
  }

  /** A FIN may come from a client that has left or from one that still listens; only silence tells them apart. */
  private checkExchange({ exchange, isTunnel }: Http1ServerStream, time: number): number {
    const dueAt = exchange.checkTimeouts(time);
    if (this.peerEndedAt === 0 || isTunnel || this.stream?.exchange !== exchange) return dueAt;
    const { halfCloseTimeoutMs } = this.context.limits;
    const activeAt = this.transport.isWriting ? time : this.transport.lastWriteAt;
    const goneAt = Math.max(this.peerEndedAt, activeAt, exchange.lastProgressAt) + halfCloseTimeoutMs;
    if (time >= goneAt && !this.transport.isWriting) this.abandonExchange(closedError(undefined));
    return Math.min(dueAt, goneAt);
  }

  private checkBetweenExchanges(time: number): number {
    const { transport, waitingSince } = this;
    const { headTimeoutMs, progressTimeoutMs, keepAliveTimeoutMs, lingerMs } = this.context.limits;
    const quietSince = transport.outbox.length > 0 && !transport.isWriting ? time : transport.lastWriteAt;
    let dueAt: number;
    if (transport.isWriting) {
      dueAt = quietSince + progressTimeoutMs;
      if (time >= dueAt) this.drop(notReadingError(progressTimeoutMs));
    } else if (this.decoder !== undefined) {
      dueAt = waitingSince + Math.max(lingerMs, progressTimeoutMs);
      if (time >= dueAt) this.close();
    } else if (this.parser.isMidHead) {
      dueAt = waitingSince + headTimeoutMs;
      if (time >= dueAt) this.reject(slowHeadError(headTimeoutMs));
    } else {
      dueAt = waitingSince === 0 ? quietSince + keepAliveTimeoutMs : waitingSince + headTimeoutMs;
      if (this.shutDownAt !== 0)
        dueAt = Math.min(dueAt, Math.max(this.shutDownAt, quietSince) + IDLE_GRACE_MS);
      if (time >= dueAt) this.close(0);
    }
    return this.shutDownAt === 0 ? dueAt : Math.min(dueAt, time + IDLE_GRACE_MS);
  }

  private drop(error: HttpError): void {
    this.context.report(error);
    this.transport.reset(error);
  }
}
