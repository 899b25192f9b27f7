import type { DataConsumer } from '../flow/contract.js';
import type { StreamBuffer } from '../flow/stream-buffer.js';
import { abortError } from '../message/http-error.js';
import type { HttpError } from '../message/http-error.js';

type Result = IteratorResult<Uint8Array, undefined>;

interface Waiter {
  resolve(result: Result): void;
  reject(error: HttpError): void;
  /** Held so that a body that someone waits for does not count as abandoned. */
  readonly body: object;
}

const DONE: Result = Object.freeze({ done: true, value: undefined });

/** Answers each `next` with one chunk, and asks the buffer for nothing in between. */
export class ChunkReader implements DataConsumer {
  private readonly waiting: Waiter[] = [];
  private finished = false;

  constructor(private readonly buffer: StreamBuffer) {}

  next(body: object): Promise<Result> {
    if (this.finished) return Promise.resolve(DONE);
    return new Promise((resolve, reject) => {
      this.waiting.push({ resolve, reject, body });
      if (this.buffer.error === undefined) this.buffer.requestChunk();
      else this.failed(this.buffer.error);
    });
  }

  close(): Promise<Result> {
    this.streamEnd();
    if (this.buffer.state !== 'delivered') this.buffer.cancel(abortError('the loop over its body was left'));
    return Promise.resolve(DONE);
  }

  initCapacity(): number {
    return 0;
  }

  consume(chunk: Uint8Array): void {
    this.waiting.shift()?.resolve({ done: false, value: chunk });
    if (this.waiting.length > 0) this.buffer.requestChunk();
  }

  streamEnd(): void {
    this.finished = true;
    for (const waiter of this.waiting.splice(0)) waiter.resolve(DONE);
  }

  failed(error: HttpError): void {
    for (const waiter of this.waiting.splice(0)) {
      const chunk = this.buffer.salvage();
      if (chunk === undefined) waiter.reject(error);
      else waiter.resolve({ done: false, value: chunk });
    }
  }
}

/** Apart from its reader, which the connection holds, so that an iterator that is dropped can be collected. */
export class BodyIterator implements AsyncIterableIterator<Uint8Array, undefined> {
  constructor(
    private readonly reader: ChunkReader,
    /** Held so that the body does not count as abandoned while this is in use. */
    private readonly body: object,
  ) {}

  next(): Promise<Result> {
    return this.reader.next(this.body);
  }

  return(): Promise<Result> {
    return this.reader.close();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}
