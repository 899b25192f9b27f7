import { discardBody, discardPayload, isReplayable, isWhole, toPayload } from '../body/payload.js';
import type { Payload } from '../body/payload.js';
import type { ResponseHead } from '../message/heads.js';
import { amendError, invalidArgument, remoteError, toHttpError } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';
import type { FieldList } from '../message/http-headers.js';
import { now } from '../transport/deadline.js';
import { AWAITED } from './awaited.js';
import { noResponse, tooManyInterimResponses, totalTimeout, uploadNotNeeded } from './client-errors.js';
import { DISCARD, READ_LATER } from './client-side.js';
import type { ClientContext, ClientStream, ExchangeQueue, Fate, PreparedRequest } from './client-side.js';
import type { ProgressCallbacks, ResponseCallbacks } from './client-side.js';
import { channels } from './diagnostics.js';
import type { WaitingFor } from './diagnostics.js';
import { Exchange } from './exchange.js';
import type { RequestTimeouts } from './limits.js';
import { fitFieldsToBody, mayBePipelined } from './request-framing.js';
import { RetryBudget } from './retry-budget.js';
import { tellOutcome } from './tell-outcome.js';

/** An exchange as the client sees it, through however many attempts it takes. */
export class ClientExchange extends Exchange<ClientStream> {
  readonly startedAt = now();
  connectionId: number | undefined = undefined;
  queue: ExchangeQueue | undefined = undefined;
  unwatchSignal: (() => void) | undefined = undefined;
  /** Its place in the queue, while it waits there. */
  place: object | undefined = undefined;
  /** The length of the response body, if its head gives it. */
  responseLength: number | undefined = undefined;
  private payload: Payload | undefined = undefined;
  private length: number | undefined = undefined;
  private isHeldForContinue = false;
  /** In any attempt. */
  private wasSentWhole = false;
  private interimResponses = 0;
  private bytesWritten = 0;
  private retries: RetryBudget | undefined = undefined;
  private processed: 'no' | 'maybe' | 'yes' = 'no';

  constructor(
    readonly context: ClientContext,
    readonly request: PreparedRequest,
    readonly timeouts: RequestTimeouts,
    private readonly handler: ResponseCallbacks,
    private readonly progress: ProgressCallbacks | undefined,
  ) {
    super(context.ledger);
    this.trailers = request.trailers;
    this.announce();
  }

  get requestLine(): PreparedRequest {
    return this.request;
  }

  get waitingFor(): WaitingFor {
    if (this.outcome !== undefined) return 'nothing';
    if (this.place !== undefined) return 'pool';
    // Once the response is all here, an upload that stalls cannot be the consumer's doing.
    if (this.inputState === 'ended') return this.outputWait ?? 'consumer';
    // A consumer that stalls makes an echoing server stall the upload, and that is not the server's doing.
    if (this.input?.starving === false && !this.endsUnaided) return 'consumer';
    return this.outputWait ?? 'peer';
  }

  get isPipelinable(): boolean {
    return this.retries === undefined && mayBePipelined(this.request);
  }

  /** A body that fits the buffer frees its connection and ends its exchange unaided. */
  get responseFitsBuffer(): boolean {
    return (this.responseLength ?? Infinity) < this.context.limits.streamBufferBytes;
  }

  override get onBytesWritten(): ((bytes: number) => void) | undefined {
    if (this.progress?.onUploadProgress === undefined || this.isTunnel) return undefined;
    const attempt = this.retries?.attempts;
    return (bytes) => {
      if (this.retries?.attempts !== attempt) return;
      this.reportProgress(this.progress?.onUploadProgress, (this.bytesWritten += bytes), this.length);
    };
  }

  protected get isInputSettled(): boolean {
    return this.inputState === 'ended' && !this.isDeliveryPending;
  }

  /** Makes the body for the next attempt. False if that has failed the exchange. */
  prepareAttempt(): boolean {
    try {
      this.length = fitFieldsToBody(this.request, (this.payload ??= toPayload(this.request.body)));
    } catch (thrown) {
      this.fail(toHttpError(thrown, 'SOURCE_FAILED', 'The body function threw'));
    }
    if (this.ledger.forcedBy !== undefined) this.fail(this.ledger.forcedBy);
    if (this.outcome !== undefined) this.dropPayload(this.error);
    return this.outcome === undefined;
  }

  /** Sends the request, and returns when its timeouts first need a look. */
  begin(stream: ClientStream): number {
    const time = (this.progressAt = now());
    const { request } = this;
    const { content } = this.payload!;
    const { expectsContinue } = request.fields;
    const isPlain = isWhole(content) && this.trailers === undefined && !expectsContinue;
    const inline = isPlain && stream.canSendWhole(content.length) ? content : undefined;
    this.stream = stream;
    this.connectionId = stream.connectionId;
    this.isHeldForContinue = expectsContinue;
    if (inline !== undefined) this.bytesSent = inline.length;
    if (channels.head.hasSubscribers) this.publishHead('sent', undefined, request.fields.list);
    stream.sendRequest(request, this.length, inline);
    if (inline === undefined && !expectsContinue) this.sendBody();
    return this.nextCheckAfter(time);
  }

  /** For a pushed response, which has no request to send. */
  adopt(stream: ClientStream): number {
    this.stream = stream;
    this.connectionId = stream.connectionId;
    this.outputState = 'sent';
    this.processed = 'yes';
    return this.startClock();
  }

  informationReceived(head: ResponseHead): void {
    const { maxInterimResponses } = this.context.limits;
    if (++this.interimResponses > maxInterimResponses)
      return this.fail(tooManyInterimResponses(maxInterimResponses));
    if (channels.head.hasSubscribers) this.publishHead('received', head.status, head.headers.fields);
    try {
      this.handler.informationReceived?.(head);
    } catch (thrown) {
      return this.callbackThrew(thrown);
    }
    if (head.status === 100 && this.isHeldForContinue) this.sendBody();
  }

  responseReceived(head: ResponseHead, length: number | undefined): void {
    if (head.status === 417 && this.request.fields.expectsContinue && this.canReplay)
      return this.retryWithoutExpect();
    this.acceptHead(head);
    this.responseLength = length;
    this.progressAt = now();
    const { buffer } = this;
    this.holdOutcome();
    try {
      const consumer = this.handler.responseReceived(head) ?? DISCARD;
      this.awaitsDelivery = consumer !== READ_LATER || !this.responseFitsBuffer;
      if (consumer !== READ_LATER) buffer.attach(consumer);
    } catch (thrown) {
      this.callbackThrew(thrown);
    }
    this.releaseOutcome();
    // A server that starts a successful response without a 100 is reading as it writes; any other has declined.
    if (this.isHeldForContinue && head.status < 300) this.sendBody();
    this.isHeldForContinue = false;
  }

  tunnelOpened(head: ResponseHead): void {
    this.acceptHead(head);
    try {
      if (this.handler.tunnelOpened === undefined) throw invalidArgument('The handler has no tunnelOpened');
      this.handler.tunnelOpened(head, this.openTunnel());
    } catch (thrown) {
      this.callbackThrew(thrown);
    }
  }

  override dataReceived(chunk: Uint8Array): void {
    if (this.progress !== undefined) {
      this.reportProgress(
        this.progress.onDownloadProgress,
        this.bytesReceived + chunk.length,
        this.responseLength,
      );
    }
    super.dataReceived(chunk);
  }

  override inputEnded(trailers: FieldList | undefined): void {
    // After a refusal the rest of the upload is of no use; after a success the server may still be reading it.
    if (this.outputState !== 'sent' && this.status >= 300 && this.outcome === undefined) {
      this.abortStream(uploadNotNeeded());
      this.stopUpload();
    }
    super.inputEnded(trailers);
  }

  override outputSent(): void {
    this.outputState = 'sent';
    const isNews = !this.wasSentWhole && this.outcome === undefined && !this.isTunnel;
    this.wasSentWhole = true;
    try {
      if (isNews) this.handler.requestCompleted?.();
    } catch (thrown) {
      return this.callbackThrew(thrown);
    }
    this.settle();
  }

  inputCancelled(error: HttpError): void {
    if (this.inputState === 'ended') this.settle();
    else this.fail(error);
  }

  streamFailed(error: HttpError, fate: Fate = 'unknown'): void {
    if (this.outcome !== undefined) return;
    const isUnprocessed = fate.startsWith('unprocessed') && this.interimResponses === 0;
    if (!isUnprocessed && this.processed === 'no') this.processed = 'maybe';
    this.stream = undefined;
    if (this.inputState === 'ended' && error.origin === 'remote' && !this.isTunnel) {
      // The response is whole, so this only stops the upload (RFC 9113 8.1, RFC 9112 9.5).
      this.stopUpload();
      return this.settle();
    }
    if (this.status === 0 && this.interimResponses === 0 && this.canReplay && this.queue !== undefined) {
      this.retries ??= new RetryBudget();
      if (this.retries.allows(fate, this.request.method)) return this.retry(error);
    }
    this.fail(error, error.code === 'CONNECTION_CLOSED');
  }

  fail(cause: HttpError, isEarlyClose = false): void {
    if (this.outcome !== undefined) return;
    if (this.processed === 'no' && this.stream?.mayHaveBeenSent) this.processed = 'maybe';
    const error = amendError(cause, { processed: this.processed });
    this.outcome = 'failed';
    this.error = error;
    if (this.place !== undefined) this.queue?.withdraw(this);
    this.abortStream(error);
    try {
      if (isEarlyClose) this.handler.inputTerminated?.();
    } catch {
      // It has failed already.
    }
    if (this.payload === undefined && this.outflow === undefined) discardBody(this.request.body, error);
    this.dropPayload(error);
    this.concludeFailure(error);
  }

  /** Waiting for the response begins now, as at the front of a pipeline. Returns when to look at it. */
  startClock(): number {
    return this.nextCheckAfter((this.progressAt = now()));
  }

  /** The one timeout that also runs while it waits in a queue or a pipeline. */
  checkTotalTimeout(time: number, awaited?: string): number {
    const { totalTimeoutMs } = this.timeouts;
    const dueAt = this.startedAt + totalTimeoutMs;
    if (time >= dueAt) this.fail(totalTimeout(totalTimeoutMs, awaited ?? AWAITED[this.waitingFor]));
    return dueAt;
  }

  checkTimeouts(time: number): number {
    const { continueTimeoutMs, headTimeoutMs, progressTimeoutMs } = this.timeouts;
    if (this.checkTotalTimeout(time) <= time) return Infinity;
    let dueAt: number;
    if (this.isHeldForContinue) {
      dueAt = this.progressAt + continueTimeoutMs;
      if (time >= dueAt) this.sendBody();
    } else if (this.status === 0 && this.outputWait === undefined) {
      dueAt = this.progressAt + headTimeoutMs;
      if (time >= dueAt) this.fail(noResponse(headTimeoutMs));
    } else {
      dueAt = this.checkProgress(time, progressTimeoutMs);
    }
    return Math.min(dueAt, this.nextCheckAfter(time));
  }

  protected reportOutcome(): void {
    this.unwatchSignal?.();
    tellOutcome(this.handler, this.error);
  }

  /** Such a response may never be read or cancelled, so only a timeout can free it from a server that stalls. */
  private get endsUnaided(): boolean {
    return !this.awaitsDelivery && this.responseFitsBuffer;
  }

  private get canReplay(): boolean {
    return this.outflow === undefined || isReplayable(this.request.body);
  }

  /** No timeout can come due sooner than this, whichever phase begins next. */
  private nextCheckAfter(time: number): number {
    const { totalTimeoutMs, continueTimeoutMs, headTimeoutMs, progressTimeoutMs } = this.timeouts;
    const shortestMs = Math.min(
      headTimeoutMs,
      progressTimeoutMs,
      this.isHeldForContinue ? continueTimeoutMs : Infinity,
    );
    return Math.min(time + shortestMs, this.startedAt + totalTimeoutMs);
  }

  private acceptHead(head: ResponseHead): void {
    this.status = head.status;
    this.processed = 'yes';
    if (channels.head.hasSubscribers) this.publishHead('received', head.status, head.headers.fields);
  }

  private sendBody(): void {
    const { payload } = this;
    this.isHeldForContinue = false;
    if (payload === undefined || this.stream === undefined) return;
    this.payload = undefined;
    this.streamPayload(payload, this.length);
  }

  private stopUpload(): void {
    if (this.outputState === 'sent') return;
    const error = uploadNotNeeded();
    this.outputState = 'sent';
    this.outflow?.stop(error);
    this.dropPayload(error);
  }

  private dropPayload(error: HttpError | undefined): void {
    const { payload } = this;
    if (payload === undefined) return;
    this.payload = { ...payload, content: '' };
    discardPayload(payload, error);
  }

  private retryWithoutExpect(): void {
    const error = remoteError('REFUSED', 'The server does not support Expect: 100-continue');
    this.request.fields.expectsContinue = false;
    this.processed = 'maybe';
    (this.retries ??= new RetryBudget()).attempts++;
    this.abortStream(error);
    if (this.outcome === undefined) this.retry(error);
  }

  private retry(cause: HttpError): void {
    const { outflow } = this;
    this.outputState = 'unstarted';
    this.isHeldForContinue = false;
    this.bytesSent = this.bytesWritten = this.interimResponses = 0;
    outflow?.stop(cause);
    if (this.outcome !== undefined) return;
    this.outflow = undefined;
    this.queue!.resubmit(this);
  }

  private reportProgress(
    callback: ProgressCallbacks['onUploadProgress'],
    loaded: number,
    total: number | undefined,
  ): void {
    try {
      if (this.outcome === undefined) callback?.({ loaded, total });
    } catch (thrown) {
      this.callbackThrew(thrown);
    }
  }

  private callbackThrew(thrown: unknown): void {
    this.fail(toHttpError(thrown, 'CALLBACK_FAILED', 'A callback threw'));
  }
}
