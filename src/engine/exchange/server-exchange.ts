import type { Duplex } from 'node:stream';
import { Body } from '../body/body.js';
import { NO_PAYLOAD, agreedLength, discardPayload, isWhole, toPayload } from '../body/payload.js';
import type { Payload } from '../body/payload.js';
import type { DataConsumer } from '../flow/contract.js';
import { StreamBuffer } from '../flow/stream-buffer.js';
import { isBodiless } from '../message/heads.js';
import type { ReceivedRequest } from '../message/heads.js';
import { HttpError, invalidArgument, quote, remoteError, toHttpError } from '../message/http-error.js';
import type { HeadersInput } from '../message/http-headers.js';
import { OutgoingFields } from '../message/outgoing-fields.js';
import { now } from '../transport/deadline.js';
import { channels } from './diagnostics.js';
import type { WaitingFor } from './diagnostics.js';
import { Exchange } from './exchange.js';
import { joinTunnel } from './join-tunnel.js';
import { checkedLimit } from './limits.js';
import { checkChosenProtocol, checkedStatus, discardReply, failureReply, lengthToAnnounce } from './reply.js';
import type { Reply } from './reply.js';
import type { ConnectionInfo, ServerContext, ServerStream } from './server-side.js';

export { failureReply };
export type { Reply };

/** Hears the outcome, once. */
export interface OutcomeObserver {
  exchangeEnded(error: HttpError | undefined): void;
}

/** Failures that are no fault of the server's, and that nobody needs to be told of. */
const ORDINARY_ENDINGS: ReadonlySet<string> = new Set([
  'CONNECTION_CLOSED',
  'STREAM_RESET',
  'ABORTED',
  'CLOSED',
]);

/** An exchange as the server sees it. */
export class ServerExchange extends Exchange<ServerStream> {
  observer: OutcomeObserver | undefined = undefined;
  /** An async handler has not settled yet. */
  isHandlerRunning = false;
  onHandlerSettled: (() => void) | undefined = undefined;
  progressTimeoutMs: number;
  /** The client is holding its body back until it sees 100 Continue. */
  owesContinue: boolean;
  private heldBody: Body | undefined = undefined;
  /** In place of `heldBody` once only its reader keeps the exchange open, so that a dropped reader is found out. */
  private watchedBody: { ref: WeakRef<Body>; stop: () => void } | undefined = undefined;

  constructor(
    readonly context: ServerContext,
    readonly head: ReceivedRequest,
    readonly connection: ConnectionInfo,
    stream: ServerStream,
    hasBody: boolean,
  ) {
    super(context.ledger);
    this.stream = stream;
    this.progressTimeoutMs = context.limits.progressTimeoutMs;
    this.owesContinue = hasBody && head.expect === '100-continue';
    if (!hasBody) this.inputState = 'ended';
  }

  get connectionId(): number {
    return this.connection.id;
  }

  get requestLine(): ReceivedRequest {
    return this.head;
  }

  get body(): Body {
    return (
      this.watchedBody?.ref.deref() ??
      (this.heldBody ??= Body.received(
        this.buffer,
        this.head.length,
        this.head.headers,
        this.context.bodyRules,
      ))
    );
  }

  get waitingFor(): WaitingFor {
    if (this.outcome !== undefined) return 'nothing';
    // An echo whose client stops reading also stops consuming, and that is the client's doing.
    const { outputWait } = this;
    if (outputWait !== undefined && outputWait !== 'producer') return outputWait;
    if (this.input?.starving) return 'peer';
    if (this.input?.hasConsumer && this.bytesBuffered > 0) return 'consumer';
    return outputWait ?? (this.outputState === 'sent' ? 'consumer' : 'handler');
  }

  /** Whether anything is reading the request body. */
  get isReadingInput(): boolean {
    return this.inputState === 'open' && this.input !== undefined && this.input.hasConsumer;
  }

  get lastProgressAt(): number {
    return this.progressAt;
  }

  protected get isInputSettled(): boolean {
    if (this.inputState !== 'ended') return !this.isReadingInput;
    return !this.isDeliveryPending;
  }

  /** Hands the request to the application, or to `reply` for a pushed one that has its answer already. */
  start(reply?: Reply): void {
    this.announce();
    if (channels.head.hasSubscribers) this.publishHead('received', undefined, this.head.headers.fields);
    const { expect } = this.head;
    if (reply !== undefined) this.respond(reply);
    else if (expect === undefined || expect === '100-continue') this.context.dispatch(this);
    else this.fail(remoteError('MALFORMED_MESSAGE', `Cannot meet the expectation ${quote(expect)}`, 417));
  }

  /** Runs a callback that returns the consumer for the body, or nothing to discard it. */
  consumeWith(choose: () => DataConsumer | undefined): void {
    this.holdOutcome();
    try {
      const consumer = choose();
      // What follows a CONNECT or an accepted upgrade is the tunnel's, and the request itself has no body.
      const isForTunnel = this.isTunnel || this.head.method === 'CONNECT';
      const buffer = isForTunnel ? new StreamBuffer(this) : this.buffer;
      this.awaitsDelivery = consumer !== undefined && !isForTunnel;
      if (isForTunnel) buffer.end(undefined);
      if (consumer !== undefined) buffer.attach(consumer);
      else if (!isForTunnel) buffer.cancel(discarded());
    } catch (thrown) {
      this.handlerThrew(thrown);
    }
    this.releaseOutcome();
  }

  handlerSettled(): void {
    this.isHandlerRunning = false;
    this.onHandlerSettled?.();
  }

  setProgressTimeout(timeoutMs: number): void {
    this.progressTimeoutMs = checkedLimit('progressTimeoutMs', timeoutMs);
    this.stream?.checkNoLaterThan(now());
  }

  inform(status: number, headers?: HeadersInput): void {
    if (!Number.isInteger(status) || status < 100 || status > 199 || status === 101) {
      throw invalidArgument(`An interim status must be 100 or from 102 to 199, not ${status}`);
    }
    const fields = new OutgoingFields(headers);
    if (this.status !== 0 || this.stream === undefined) return;
    if (status === 100) this.owesContinue = false;
    if (channels.head.hasSubscribers) this.publishHead('sent', status, fields.list);
    this.stream.sendInformation(status, fields);
  }

  push(target: string, headers: HeadersInput | undefined, reply: Reply | undefined): boolean {
    const pushed =
      this.outputState === 'sent' ? undefined : this.stream?.push(target, new OutgoingFields(headers));
    if (pushed === undefined) discardReply(reply);
    else pushed.start(reply);
    return pushed !== undefined;
  }

  respond(reply: Reply): void {
    if (this.stream === undefined || this.status !== 0) return discardReply(reply, this.error);
    let payload: Payload | undefined;
    try {
      const status = checkedStatus(reply, this.head);
      const fields = new OutgoingFields(reply.headers);
      if (reply.tunnel !== undefined) return this.respondWithTunnel(status, fields, reply.tunnel);
      // RFC 9110 15.3.6: 205 is framed like any other response, but has no content.
      if (status === 205) return this.sendWithoutContent(status, fields, reply);
      payload = toPayload(reply.body);
      this.send(status, fields, payload, reply.trailers);
    } catch (thrown) {
      if (payload === undefined) discardReply(reply);
      else discardPayload(payload);
      this.handlerThrew(thrown);
    }
  }

  /** Opens the tunnel with no response head, for code that writes its own. HTTP/1.1 only. */
  takeOver(): Duplex {
    this.status = 101;
    return this.switchToTunnel(undefined);
  }

  handlerThrew(thrown: unknown): void {
    // A handler that gives up because its exchange has failed says nothing new.
    const { error: earlier } = this;
    if (earlier !== undefined && (thrown === earlier || (thrown as Error | undefined)?.cause === earlier))
      return;
    const error = toHttpError(thrown, 'CALLBACK_FAILED', 'The handler threw');
    this.context.report(error, this);
    this.end(error, true);
  }

  fail(error: HttpError): void {
    if (this.outcome !== undefined) return;
    const isOrdinary = ORDINARY_ENDINGS.has(error.code);
    if (!isOrdinary) this.context.report(error, this);
    this.end(error, !isOrdinary);
  }

  streamFailed(error: HttpError): void {
    this.stream = undefined;
    if (this.inputState !== 'ended' || this.outputState !== 'sent') this.fail(error);
  }

  checkTimeouts(time: number): number {
    return this.checkProgress(time, this.progressTimeoutMs, 408);
  }

  override demandChanged(): void {
    if (this.owesContinue && this.input!.starving) this.inform(100);
    super.demandChanged();
  }

  override dataReceived(chunk: Uint8Array): void {
    this.owesContinue = false;
    super.dataReceived(chunk);
  }

  override outputSent(): void {
    super.outputSent();
    const { heldBody } = this;
    if (this.outcome !== undefined || heldBody === undefined || this.isTunnel) return;
    this.watchedBody = { ref: new WeakRef(heldBody), stop: heldBody.cancelWhenCollected() };
    this.heldBody = undefined;
  }

  override outputFailed(error: HttpError): void {
    if (this.outcome === undefined) this.handlerThrew(error);
  }

  inputCancelled(): void {
    if (this.inputState === 'open') this.inputState = 'discarding';
    this.stream?.demandChanged();
    this.settle();
  }

  protected reportOutcome(): void {
    this.watchedBody?.stop();
    if (this.inputState === 'open') this.buffer.fail(this.error ?? discarded());
    this.observer?.exchangeEnded(this.error);
  }

  private end(error: HttpError, mayAnswer: boolean): void {
    if (this.outcome !== undefined) return;
    this.outcome = 'failed';
    this.error = error;
    if (mayAnswer && this.status === 0 && this.stream !== undefined) this.answerFailure(this.stream, error);
    else this.abortStream(error);
    this.concludeFailure(error);
  }

  private answerFailure(stream: ServerStream, error: HttpError): void {
    const { status, text, headers } = failureReply(error);
    const body = Buffer.from(this.head.method === 'HEAD' ? '' : text);
    const fields = new OutgoingFields(status === 408 ? { ...headers, connection: 'close' } : headers);
    const inline = stream.canSendWhole(body.length) ? body : '';
    this.status = status;
    this.bytesSent = inline.length;
    if (channels.head.hasSubscribers) this.publishHead('sent', status, fields.list);
    stream.sendResponse(status, fields, this.head.method === 'HEAD' ? undefined : inline.length, inline);
    this.releaseStream();
  }

  private send(status: number, fields: OutgoingFields, payload: Payload, trailers: Reply['trailers']): void {
    const bodiless = isBodiless(this.head.method, status);
    const length = bodiless
      ? lengthToAnnounce(status, fields, payload)
      : agreedLength(fields.length, payload);
    const { stream } = this;
    // A body function may have ended the exchange, or answered it.
    if (stream === undefined || this.status !== 0) return discardPayload(payload, this.error);
    if (status !== 204 && status !== 304) fields.defaultContentType(payload.contentType);
    this.trailers = trailers;
    fields.announcesTrailers ||= trailers !== undefined;
    const { content } = payload;
    const fitsWhole = isWhole(content) && trailers === undefined && stream.canSendWhole(content.length);
    const inline = bodiless ? '' : fitsWhole ? content : undefined;
    // A streamed reply may be about to read the request, and 100 cannot follow the final head.
    if (this.owesContinue && !bodiless && !isWhole(content) && status < 300) this.inform(100);
    this.status = status;
    if (channels.head.hasSubscribers) this.publishHead('sent', status, fields.list);
    if (bodiless) discardPayload(payload);
    else if (inline !== undefined) this.bytesSent = inline.length;
    this.stream?.sendResponse(status, fields, length, inline);
    if (inline === undefined) this.streamPayload(payload, length);
  }

  private sendWithoutContent(status: number, fields: OutgoingFields, reply: Reply): void {
    discardReply(reply);
    fields.length = undefined;
    this.send(status, fields, NO_PAYLOAD, undefined);
  }

  private respondWithTunnel(
    status: number,
    fields: OutgoingFields,
    tunnel: NonNullable<Reply['tunnel']>,
  ): void {
    if (status === 101) checkChosenProtocol(fields.upgrade, this.head.upgrade!);
    this.status = status;
    if (channels.head.hasSubscribers) this.publishHead('sent', status, fields.list);
    const socket = this.switchToTunnel(fields);
    if (typeof tunnel !== 'function') return joinTunnel(socket, tunnel);
    const result: unknown = tunnel(socket);
    if (result instanceof Promise) result.catch((thrown) => this.handlerThrew(thrown));
  }

  private switchToTunnel(fields: OutgoingFields | undefined): Duplex {
    const stream = this.stream!;
    if (this.head.version !== '2') {
      this.heldBody ??= Body.from(undefined);
      this.input = undefined;
      this.inputState = 'open';
      this.awaitsDelivery = false;
    }
    stream.sendTunnelResponse(this.status, fields);
    const socket = this.openTunnel();
    stream.demandChanged();
    return socket;
  }
}

function discarded(): HttpError {
  return new HttpError(
    'BODY_DISCARDED',
    'The request body was discarded, since nothing was reading it when the reply ended',
  );
}
