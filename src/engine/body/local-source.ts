import { Outflow } from '../flow/outflow.js';
import type { OutflowSink } from '../flow/outflow.js';
import { StreamBuffer } from '../flow/stream-buffer.js';
import type { BufferOwner } from '../flow/stream-buffer.js';
import type { HttpError } from '../message/http-error.js';
import { HttpHeaders } from '../message/http-headers.js';
import type { FieldList } from '../message/http-headers.js';
import { producerOf } from './payload.js';
import type { Payload } from './payload.js';

const STEP_BYTES = 64 * 1024;

/** Feeds a stream buffer from a producer in this process, a step at a time and only while its consumer waits. */
export class LocalSource implements BufferOwner, OutflowSink {
  readonly buffer = new StreamBuffer(this);
  private readonly outflow: Outflow;
  private offerIsQueued = false;

  constructor(payload: Payload, length: number | undefined) {
    this.outflow = new Outflow(producerOf(payload), length, this);
  }

  demandChanged(): void {
    if (this.offerIsQueued) return;
    this.offerIsQueued = true;
    // Deferred, because demand also changes inside the producer's own `write`.
    queueMicrotask(() => {
      this.offerIsQueued = false;
      if (this.buffer.buffered === 0) this.outflow.offer(STEP_BYTES);
    });
  }

  inputDelivered(): void {}

  inputCancelled(error: HttpError): void {
    this.outflow.stop(error);
  }

  consumerThrew(error: HttpError): void {
    this.outflow.stop(error);
  }

  outputData(chunk: Uint8Array): void {
    this.buffer.push(chunk);
  }

  outputEnded(trailers: FieldList | undefined): void {
    this.buffer.end(trailers && new HttpHeaders(undefined, trailers));
  }

  outputFailed(error: HttpError): void {
    this.buffer.fail(error);
  }
}
