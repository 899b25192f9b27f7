import type { Readable } from 'node:stream';
import type { DataChannel, DataProducer } from '../flow/contract.js';
import { invalidArgument } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';

type ChunkIterator = Iterator<unknown> | AsyncIterator<unknown>;

const DONE = { done: true, value: undefined } as const;

function ignore(): void {}

/** The bytes of a string, an ArrayBuffer or any view of one; undefined for anything else. */
export function bytesOf(value: unknown): Uint8Array | undefined {
  if (value instanceof Uint8Array) return value;
  if (typeof value === 'string') return Buffer.from(value);
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  return value instanceof ArrayBuffer ? new Uint8Array(value) : undefined;
}

export class BytesProducer implements DataProducer {
  readonly length: number;

  constructor(private rest: Uint8Array) {
    this.length = rest.length;
  }

  produce(channel: DataChannel): void {
    this.rest = this.rest.subarray(channel.write(this.rest));
    if (this.rest.length === 0) channel.end();
  }

  failed(): void {}
}

/** Pulls from an iterator, one chunk ahead of the channel: the end must be found even when there is no room. */
export class IteratorProducer implements DataProducer {
  private iterator: ChunkIterator | undefined = undefined;
  private pending: Uint8Array | undefined = undefined;
  private state: 'ready' | 'awaiting' | 'closed' = 'ready';

  constructor(
    private readonly open: () => ChunkIterator,
    readonly length?: number,
  ) {}

  produce(channel: DataChannel): void {
    while (this.state === 'ready') {
      const { pending } = this;
      if (pending !== undefined) {
        const taken = channel.write(pending);
        this.pending = taken < pending.length ? pending.subarray(taken) : undefined;
        if (this.pending !== undefined || this.state !== 'ready') return;
      }
      const next = (this.iterator ??= this.open()).next();
      if ('then' in next) this.resumeAfter(next, channel);
      else this.accept(next, channel);
    }
  }

  failed(error: HttpError): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.pending = undefined;
    // Opened even if never read, since that is the only way to close a source that already holds something.
    Promise.resolve((this.iterator ?? this.open()).return?.(error)).catch(ignore);
  }

  private resumeAfter(next: Promise<IteratorResult<unknown>>, channel: DataChannel): void {
    if (this.state === 'ready') this.state = 'awaiting';
    next.then(
      (result) => {
        if (this.state === 'closed') return;
        this.state = 'ready';
        try {
          this.accept(result, channel);
          this.produce(channel);
        } catch (thrown) {
          channel.fail(thrown as Error);
        }
      },
      (thrown: Error) => channel.fail(thrown),
    );
  }

  private accept(result: IteratorResult<unknown>, channel: DataChannel): void {
    if (result.done) {
      this.state = 'closed';
      return channel.end();
    }
    this.pending = bytesOf(result.value);
    if (this.pending === undefined) {
      throw invalidArgument(`A body must yield strings or bytes, not ${typeof result.value}`);
    }
  }
}

/** The streams' own iterators cannot be closed while a read is pending, which is when a quiet source needs it. */
export function nodeStreamProducer(stream: Readable): DataProducer {
  // An error before the first read would otherwise be uncaught; the iterator still reports it.
  stream.on('error', ignore);
  let chunks: AsyncIterator<unknown> | undefined;
  return new IteratorProducer(() => ({
    next: () => (chunks ??= stream[Symbol.asyncIterator]()).next(),
    return: () => {
      stream.destroy();
      return Promise.resolve(DONE);
    },
  }));
}

function readerOf<T>(stream: ReadableStream<T>): Required<Pick<AsyncIterator<T>, 'next' | 'return'>> {
  const reader = stream.getReader();
  return {
    next: () => reader.read() as Promise<IteratorResult<T>>,
    return: (reason: unknown) => reader.cancel(reason).then(() => DONE),
  };
}

export function webStreamProducer(stream: ReadableStream<unknown>): DataProducer {
  return new IteratorProducer(() => readerOf(stream));
}

/** Ends with its last byte. The stream can take several turns more to say so, and the connection would wait. */
export function blobProducer(blob: Blob): DataProducer {
  return new IteratorProducer(() => {
    const reader = readerOf<Uint8Array>(blob.stream());
    let unreadBytes = blob.size;
    function count(result: IteratorResult<Uint8Array>): IteratorResult<Uint8Array> {
      if (!result.done) unreadBytes -= result.value.length;
      if (unreadBytes === 0) reader.return().catch(ignore);
      return result;
    }
    return {
      next: () => (unreadBytes === 0 ? Promise.resolve(DONE) : reader.next().then(count)),
      return: reader.return,
    };
  }, blob.size);
}
