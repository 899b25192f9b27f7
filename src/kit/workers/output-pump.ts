import type { DataChannel, DataProducer, HttpError } from '../../index.js';
import type { Fields } from './messages.js';
import type { SharedMemory } from './shared-memory.js';

type Source =
  | { readonly kind: 'worker'; readonly memory: SharedMemory }
  | { readonly kind: 'rest'; bytes: Uint8Array; readonly trailers: Fields | undefined }
  | { readonly kind: 'failure'; readonly error: HttpError };

/** Sends a response body from the output buffer as the client has room, and then what the worker left behind. */
export class OutputPump implements DataProducer {
  private source: Source;
  private channel: DataChannel | undefined = undefined;

  constructor(
    memory: SharedMemory,
    readonly failed: (error: HttpError) => void,
  ) {
    this.source = { kind: 'worker', memory };
  }

  produce(channel: DataChannel): void {
    this.channel = channel;
    this.send();
  }

  /** The worker is done, and the shared memory is no longer this exchange's. */
  finish(rest: Uint8Array, trailers: Fields | undefined): void {
    this.source = { kind: 'rest', bytes: rest, trailers };
    this.send();
  }

  fail(error: HttpError): void {
    this.source = { kind: 'failure', error };
    this.send();
  }

  send(): void {
    const { channel, source } = this;
    if (channel === undefined) return;
    if (source.kind === 'failure') return channel.fail(source.error);
    if (source.kind === 'rest') {
      source.bytes = source.bytes.subarray(channel.write(source.bytes));
      if (source.bytes.length === 0) channel.end(source.trailers);
      return;
    }
    // A copy, because the engine may send it later, when the worker has written over its place.
    const chunk = source.memory.output.read(channel.capacity);
    if (chunk.length === 0) return;
    source.memory.wakeWorker();
    channel.write(chunk);
  }
}
