import { producerOf } from '../body/payload.js';
import type { Payload } from '../body/payload.js';
import { Tunnel } from '../body/tunnel.js';
import type { DataProducer } from '../flow/contract.js';
import { Outflow } from '../flow/outflow.js';
import type { OutflowSink } from '../flow/outflow.js';
import { StreamBuffer } from '../flow/stream-buffer.js';
import type { BufferOwner, Lease } from '../flow/stream-buffer.js';
import { remoteError, toHttpError } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';
import { HttpHeaders } from '../message/http-headers.js';
import type { FieldList, HeadersInput } from '../message/http-headers.js';
import { now } from '../transport/deadline.js';
import { AWAITED, isRemote } from './awaited.js';
import { channels, nextId } from './diagnostics.js';
import type { ExchangeInfo, WaitingFor } from './diagnostics.js';
import type { Ledger } from './ledger.js';
import type { Stream } from './stream.js';
import { trailerFields } from './trailers.js';
import type { TrailersInput } from './trailers.js';

/** What identifies a request in diagnostics. */
export interface RequestLine {
  readonly method: string;
  readonly scheme: string;
  readonly authority: string;
  readonly target: string;
}

/** A buffer that outlives its exchange and is then dropped unread must not keep its share of the budget. */
const droppedBuffers = new FinalizationRegistry<Lease>((lease) => lease.release());

/**
 * One request and its response, on either protocol and in either role. It joins a stream to a consumer and a
 * producer, and is the one place that decides the outcome. Any callback may re-enter it, so each step looks at
 * the state again after making one.
 */
export abstract class Exchange<S extends Stream = Stream> implements BufferOwner, OutflowSink {
  readonly id = nextId();
  outcome: 'completed' | 'failed' | undefined = undefined;
  error: HttpError | undefined = undefined;
  /** 0 until the final response has begun. */
  status = 0;
  bytesReceived = 0;
  bytesSent = 0;
  input: StreamBuffer | undefined = undefined;
  protected stream: S | undefined = undefined;
  /** `discarding`: more may arrive and nobody wants it. `ended`: the peer has sent it all. */
  protected inputState: 'open' | 'discarding' | 'ended' = 'open';
  protected outputState: 'unstarted' | 'streaming' | 'ending' | 'sent' = 'unstarted';
  protected outflow: Outflow | undefined = undefined;
  protected trailers: TrailersInput | undefined = undefined;
  protected progressAt = 0;
  protected isTunnel = false;
  /** Whether a consumer must hear the end before the outcome is given. Otherwise the buffer can be read later. */
  protected awaitsDelivery = false;
  /** While a callback that may yet return a consumer is running, the outcome is held back. */
  private isAwaitingConsumer = false;
  private wasStarving = false;

  constructor(protected readonly ledger: Ledger) {
    ledger.exchangeOpened();
  }

  abstract readonly connectionId: number | undefined;
  abstract get requestLine(): RequestLine;
  abstract get waitingFor(): WaitingFor;
  /** Fails it if something is overdue, and returns when to look again. */
  abstract checkTimeouts(time: number): number;
  abstract fail(error: HttpError): void;
  /** The stream is gone, and takes no further call. */
  abstract streamFailed(error: HttpError): void;
  abstract inputCancelled(error: HttpError): void;
  /** Whether the incoming body no longer stands in the way of completion. */
  protected abstract get isInputSettled(): boolean;
  protected abstract reportOutcome(): void;

  /** Set when someone wants to know of each body byte that the socket takes. */
  get onBytesWritten(): ((bytes: number) => void) | undefined {
    return undefined;
  }

  get buffer(): StreamBuffer {
    if (this.input === undefined) {
      this.input = new StreamBuffer(this);
      if (this.inputState === 'ended') this.input.end(undefined);
      else if (this.error !== undefined) this.input.fail(this.error);
    }
    return this.input;
  }

  get bytesBuffered(): number {
    return this.input === undefined ? 0 : this.input.buffered;
  }

  info(): ExchangeInfo {
    const { id, connectionId, waitingFor, bytesReceived, bytesSent, bytesBuffered, error } = this;
    const { method, scheme, authority, target } = this.requestLine;
    const request = {
      role: this.ledger.role,
      connectionId,
      method,
      scheme,
      authority,
      target,
      status: this.status || undefined,
    };
    return { id, ...request, waitingFor, bytesReceived, bytesSent, bytesBuffered, error };
  }

  dataReceived(chunk: Uint8Array): void {
    this.bytesReceived += chunk.length;
    if (this.inputState === 'open') this.buffer.push(chunk);
    // After the consumer has run, since its time is not the peer's.
    this.progressAt = now();
  }

  inputEnded(trailers: FieldList | undefined): void {
    if (this.outcome !== undefined) return;
    const buffer = trailers === undefined ? this.input : this.buffer;
    this.inputState = 'ended';
    // First, so that a request made from a callback finds the connection free.
    if (this.outputState === 'sent') this.releaseStream();
    buffer?.end(trailers && new HttpHeaders(undefined, trailers));
    this.settle();
  }

  roomReturned(): void {
    if (this.outputState === 'streaming' && this.stream !== undefined) this.outflow!.offer(this.stream.room);
  }

  /** Queued output has moved on to the connection. */
  outputProgressed(): void {
    this.progressAt = now();
  }

  outputSent(): void {
    this.outputState = 'sent';
    this.settle();
  }

  demandChanged(): void {
    const isStarving = this.input!.starving;
    if (isStarving && !this.wasStarving) this.progressAt = now();
    this.wasStarving = isStarving;
    this.stream?.demandChanged();
  }

  inputDelivered(): void {
    this.settle();
  }

  consumerThrew(error: HttpError): void {
    this.fail(error);
  }

  outputData(chunk: Uint8Array): void {
    this.bytesSent += chunk.length;
    this.progressAt = now();
    this.stream?.sendData(chunk);
  }

  outputEnded(fromProducer: FieldList | undefined): void {
    this.outputState = 'ending';
    const { stream } = this;
    const send = (given: HeadersInput | undefined): void => {
      if (this.outputState !== 'ending' || this.stream !== stream) return;
      this.progressAt = now();
      stream?.sendEnd(trailerFields(fromProducer, given));
    };
    const fail = (thrown: unknown): void => {
      this.outputFailed(toHttpError(thrown, 'CALLBACK_FAILED', 'The trailers function threw'));
    };
    try {
      const given = typeof this.trailers === 'function' ? this.trailers() : this.trailers;
      if (given instanceof Promise) given.then(send).catch(fail);
      else send(given);
    } catch (thrown) {
      fail(thrown);
    }
  }

  outputFailed(error: HttpError): void {
    this.fail(error);
  }

  protected announce(): void {
    if (channels.exchangeStart.hasSubscribers) channels.exchangeStart.publish(this.info());
  }

  protected publishHead(direction: 'sent' | 'received', status: number | undefined, fields: FieldList): void {
    const headers = new HttpHeaders(undefined, fields.slice());
    channels.head.publish({ ...this.info(), direction, status, headers });
  }

  protected streamPayload(payload: Payload, length: number | undefined): void {
    this.startOutflow(producerOf(payload), length);
  }

  protected openTunnel(): Tunnel {
    this.isTunnel = true;
    this.trailers = undefined;
    const { buffer } = this;
    const tunnel = new Tunnel(buffer, (error) => {
      this.fail(error);
      // The exchange may have completed with bytes still unread, which hold their share of the budget.
      buffer.cancel(error);
    });
    this.startOutflow(tunnel.producer, undefined);
    return tunnel;
  }

  protected get outputWait(): WaitingFor | undefined {
    if (this.outputState === 'sent' || this.outputState === 'unstarted') return undefined;
    return this.stream?.blockedOn ?? 'producer';
  }

  /** Only the peer's stalling counts; a tunnel may be silent for as long as it likes. */
  protected checkProgress(time: number, timeoutMs: number, status?: number): number {
    const { waitingFor } = this;
    if (!isRemote(waitingFor) || (waitingFor === 'peer' && this.isTunnel)) return time + timeoutMs;
    const sharedProgressAt = waitingFor === 'peer' ? 0 : (this.stream?.sharedProgressAt ?? 0);
    const dueAt = Math.max(this.progressAt, sharedProgressAt) + timeoutMs;
    if (dueAt > time) return dueAt;
    const message = `No progress for ${timeoutMs} ms while waiting for ${AWAITED[waitingFor]} (progressTimeoutMs)`;
    this.fail(remoteError('PROGRESS_TIMEOUT', message, status));
    return Infinity;
  }

  protected releaseStream(): void {
    const { stream } = this;
    this.stream = undefined;
    stream?.release();
  }

  protected abortStream(error: HttpError): void {
    const { stream } = this;
    this.stream = undefined;
    stream?.abort(error);
  }

  protected get isDeliveryPending(): boolean {
    const { input } = this;
    return (
      this.awaitsDelivery && input!.hasConsumer && (input!.state === 'open' || input!.state === 'ending')
    );
  }

  /** Comes before a callback that returns a consumer, which must not be attached after the release. */
  protected holdOutcome(): void {
    this.isAwaitingConsumer = true;
  }

  protected releaseOutcome(): void {
    this.isAwaitingConsumer = false;
    if (this.outcome === undefined) this.settle();
    else this.conclude();
  }

  protected settle(): void {
    if (this.outcome !== undefined || this.outputState !== 'sent' || this.isAwaitingConsumer) return;
    const isSettled = this.isInputSettled;
    if (isSettled) this.outcome = 'completed';
    else if (this.inputState !== 'ended') return;
    else if (this.ledger.forcedBy !== undefined) return this.fail(this.ledger.forcedBy);
    else this.ledger.undelivered.add(this);
    this.releaseStream();
    if (isSettled) this.conclude();
  }

  /** The last step of failing, once the outcome is set and the stream dealt with. */
  protected concludeFailure(error: HttpError): void {
    this.outflow?.stop(error);
    if (this.inputState === 'ended') this.buffer.fail(error);
    else this.input?.fail(error);
    if (!this.isAwaitingConsumer) this.conclude();
  }

  private startOutflow(producer: DataProducer, length: number | undefined): void {
    this.outflow = new Outflow(producer, length, this);
    if (this.error !== undefined) return this.outflow.stop(this.error);
    this.outputState = 'streaming';
    this.progressAt = now();
    this.roomReturned();
  }

  private conclude(): void {
    const { input } = this;
    if (input?.lease !== undefined && input.state === 'ending') droppedBuffers.register(input, input.lease);
    this.reportOutcome();
    if (channels.exchangeEnd.hasSubscribers) channels.exchangeEnd.publish(this.info());
    this.ledger.exchangeClosed(this, this.error);
  }
}
