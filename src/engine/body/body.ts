import { Readable } from 'node:stream';
import type { DataConsumer, DataProducer } from '../flow/contract.js';
import type { StreamBuffer } from '../flow/stream-buffer.js';
import { HttpError, abortError, invalidArgument } from '../message/http-error.js';
import type { HttpErrorCode } from '../message/http-error.js';
import type { HttpHeaders } from '../message/http-headers.js';
import { BodyIterator, ChunkReader } from './body-iterator.js';
import { BodyPipe } from './body-pipe.js';
import { Collector } from './collector.js';
import { decodeJson, decodeText } from './decode-text.js';
import type { InvalidBody } from './decode-text.js';
import { LocalSource } from './local-source.js';
import { AS_PRODUCER, agreedLength, toPayload } from './payload.js';
import type { OutgoingBody } from './payload.js';

/** Options for reading a whole body into memory. */
export interface CollectOptions {
  /** The most bytes to accept. Default: `maxCollectedBytes` of the server or client. */
  limit?: number;
}

/** What {@link Body.from} should know about its source. */
export interface BodyOptions {
  /** The exact length, if the source does not tell it. */
  length?: number;
  /** Gives `text` and `json` their charset. */
  contentType?: string;
  /** The body that this one is made from, whose role and collecting limit it takes over. */
  derivedFrom?: Body;
}

/** Which side a body arrived on, and how much of it that side collects by default. */
export interface BodyRules {
  readonly role: 'request' | 'response';
  readonly maxCollectedBytes: number;
}

/** The part of a body's state that must outlive it, for when it is collected unread. */
interface Claim {
  readonly buffer: StreamBuffer;
  /** An iterator keeps its body alive for as long as it is in use; any other reader needs no body. */
  reader: 'iterator' | 'other' | undefined;
}

const LOCAL_RULES: BodyRules = { role: 'response', maxCollectedBytes: 256 * 1024 * 1024 };

const abandoned = new FinalizationRegistry<Claim>(({ buffer, reader }) => {
  if (reader !== 'other') buffer.cancel(abortError('its body was garbage collected unread'));
});

/**
 * Returns the function that stops watching, which must be called: a claim can lead back to its body through any
 * callback, and the registry would then keep both for ever.
 */
function watchForAbandonment(body: Body, claim: Claim): () => void {
  abandoned.register(body, claim, claim);
  return () => abandoned.unregister(claim);
}

/**
 * An incoming body. It can be read once, in one of several ways, and the sender slows to the reader.
 * A body that is cut off fails; it never just ends.
 *
 * @example
 * for await (const chunk of response.body) hash.update(chunk);
 */
export class Body implements AsyncIterable<Uint8Array>, AsyncDisposable {
  /** The length in bytes, when the message states it. */
  readonly length: number | undefined;
  private readonly claim: Claim;
  private readonly rules: BodyRules;
  private readonly describedBy: HttpHeaders | string | undefined;

  /** Bodies come from requests, responses and {@link Body.from}. */
  private constructor(
    buffer: StreamBuffer,
    length: number | undefined,
    describedBy: HttpHeaders | string | undefined,
    rules: BodyRules,
  ) {
    this.length = length;
    this.claim = { buffer, reader: undefined };
    this.rules = rules;
    this.describedBy = describedBy;
  }

  /** @internal */
  static received(
    buffer: StreamBuffer,
    length: number | undefined,
    headers: HttpHeaders,
    rules: BodyRules,
  ): Body {
    return new Body(buffer, length, headers, rules);
  }

  /** Any outgoing body as a `Body`. The source is read only as fast as the result, and closed with it. */
  static from(source: OutgoingBody, options: BodyOptions = {}): Body {
    const payload = toPayload(source);
    const length = agreedLength(options.length, payload);
    const { buffer } = new LocalSource(payload, length);
    const contentType = options.contentType ?? payload.contentType;
    return new Body(buffer, length, contentType, options.derivedFrom?.rules ?? LOCAL_RULES);
  }

  /** The Content-Type that the body came with. */
  get contentType(): string | undefined {
    return typeof this.describedBy === 'object' ? this.describedBy.get('content-type') : this.describedBy;
  }

  /** Which kind of message it belongs to. Bad content is a 4xx in a request, and a 502 in a response. */
  get role(): 'request' | 'response' {
    return this.rules.role;
  }

  /** The trailer fields, once the body has been read to its end; undefined if there were none. */
  get trailers(): HttpHeaders | undefined {
    return this.claim.buffer.trailers;
  }

  /** Whether something has begun to read it. */
  get used(): boolean {
    return this.claim.reader !== undefined;
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    const reader = new ChunkReader(this.claim.buffer);
    this.take('iterator').attach(reader);
    return new BodyIterator(reader, this);
  }

  bytes(options?: CollectOptions): Promise<Uint8Array> {
    return this.collect(options, (bytes) => bytes);
  }

  /** Decodes by the byte-order mark, else the declared charset, else as UTF-8. Invalid bytes become U+FFFD. */
  text(options?: CollectOptions): Promise<string> {
    return this.collect(options, (bytes) => decodeText(bytes, this.contentType, this.invalid()));
  }

  /** Fails with `INVALID_BODY`, which a server answers with 400, unless the body is JSON. */
  json<T = unknown>(options?: CollectOptions): Promise<T> {
    return this.collect(options, (bytes) => decodeJson(bytes, this.contentType, this.invalid()) as T);
  }

  /** Reads it under the capacity contract. */
  consume(consumer: DataConsumer): void {
    this.take('other').attach(consumer);
  }

  /** Destroying the stream cancels the body. */
  toNodeStream(): Readable {
    const chunks = this[Symbol.asyncIterator]();
    const stream: Readable = new Readable({
      read: () => {
        chunks.next().then(
          (result) => stream.push(result.done ? null : result.value),
          (error: HttpError) => stream.destroy(error),
        );
      },
      destroy: (error, callback) => {
        void chunks.return!();
        callback(error);
      },
    });
    // Nothing that a peer does may raise an uncaught exception; readers still see the error.
    return stream.on('error', () => {});
  }

  /** Cancelling the stream cancels the body. */
  toWebStream(): ReadableStream<Uint8Array> {
    const chunks = this[Symbol.asyncIterator]();
    let isCancelled = false;
    return new ReadableStream<Uint8Array>(
      {
        pull: async (controller) => {
          const result = await chunks.next();
          if (isCancelled) return;
          if (result.done) controller.close();
          else controller.enqueue(result.value);
        },
        cancel: (reason) => {
          isCancelled = true;
          this.cancel(reason);
        },
      },
      { highWaterMark: 0 },
    );
  }

  /**
   * Gives up the rest. On a client this ends the exchange and frees its connection or stream. On a server the
   * rest of the upload is discarded, and the handler can still reply.
   */
  cancel(reason?: unknown): void {
    const { buffer } = this.claim;
    if (buffer.state !== 'delivered')
      buffer.cancel(reason instanceof HttpError ? reason : abortError(reason));
  }

  [Symbol.asyncDispose](): Promise<void> {
    this.cancel();
    return Promise.resolve();
  }

  /** @internal For a body that would otherwise hold its connection for ever. */
  cancelWhenCollected(): () => void {
    return watchForAbandonment(this, this.claim);
  }

  /** @internal */
  [AS_PRODUCER](): DataProducer {
    // A peer's Content-Type is passed on only with its headers: an echo must not become HTML at the sender's word.
    const ownType = typeof this.describedBy === 'string' ? this.describedBy : undefined;
    return new BodyPipe(this.take('other'), this.length, ownType);
  }

  private take(reader: 'iterator' | 'other'): StreamBuffer {
    if (this.used)
      throw new HttpError('BODY_USED', 'The body has been read already; it can be read only once');
    this.claim.reader = reader;
    return this.claim.buffer;
  }

  private collect<T>(options: CollectOptions | undefined, convert: (bytes: Buffer) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      const limit = options?.limit ?? this.rules.maxCollectedBytes;
      if (!(limit >= 0)) throw invalidArgument(`limit must be a number of bytes, not ${limit}`);
      const buffer = this.take('other');
      const tooLarge = (): HttpError =>
        this.fault(
          'BODY_TOO_LARGE',
          `The body is larger than ${limit} bytes (limit, or maxCollectedBytes)`,
          413,
        );
      // Refused before anything is granted, so that a client waiting for 100 Continue never sends it.
      if (this.length !== undefined && this.length > limit) buffer.cancel(tooLarge());
      buffer.attach(new Collector(buffer, Math.floor(limit), tooLarge, convert, resolve, reject));
    });
  }

  private invalid(): InvalidBody {
    return (message, requestStatus) => this.fault('INVALID_BODY', message, requestStatus);
  }

  private fault(code: HttpErrorCode, message: string, requestStatus: number): HttpError {
    const side = this.role === 'request' ? { status: requestStatus } : { processed: 'yes' as const };
    return new HttpError(code, message, { origin: 'remote', ...side });
  }
}
