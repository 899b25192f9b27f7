import { HttpError, HttpHeaders } from '../../index.js';
import type { DataChannel, DataProducer, HeadersInput } from '../../index.js';

/**
 * A body that is written when its source has news, as well as when its receiver has room. Nothing here makes a
 * promise, so passing a chunk to thousands of receivers costs one call each.
 */
export abstract class Feed implements DataProducer {
  protected channel: DataChannel | undefined = undefined;
  /** Bytes for this receiver alone, which go out before anything else. */
  protected own: Uint8Array | undefined = undefined;
  /** The cause of an abort is kept, since there may be no channel to tell yet. */
  private state: 'idle' | 'writing' | 'closed' | { cause: Error } = 'idle';

  /** The next bytes, at most `room` of them, or nothing. It may set `own` instead. */
  protected abstract next(room: number): Uint8Array | undefined;
  /** Whether the source has ended and all of it has been taken. */
  protected abstract get isExhausted(): boolean;
  /** Called once, however it ends. */
  protected abstract release(): void;

  produce(channel: DataChannel): void {
    this.channel = channel;
    if (typeof this.state === 'object') channel.fail(this.state.cause);
    else this.pump();
  }

  failed(): void {
    this.close('closed');
  }

  /** Writes as much as there is, and there is room for. */
  pump(): void {
    const { channel } = this;
    // A write may call `produce` again; the loop below sees the new room.
    if (this.state !== 'idle' || channel === undefined) return;
    this.state = 'writing';
    while (this.state === 'writing' && channel.capacity > 0) {
      const chunk = this.takeOwn(channel.capacity) ?? this.next(channel.capacity);
      if (chunk !== undefined) channel.write(chunk);
      else if (this.own === undefined) break;
    }
    if (this.state !== 'writing') return;
    this.state = 'idle';
    if (this.own !== undefined || !this.isExhausted) return;
    this.close('closed');
    channel.end();
  }

  /** Cuts the response off. */
  abort(error: Error): void {
    if (this.close({ cause: error })) this.channel?.fail(error);
  }

  protected get isOpen(): boolean {
    return this.state === 'idle' || this.state === 'writing';
  }

  protected sendOwn(bytes: Uint8Array): void {
    this.own = this.own === undefined ? bytes : Buffer.concat([this.own, bytes]);
  }

  private takeOwn(room: number): Uint8Array | undefined {
    const { own } = this;
    if (own === undefined) return undefined;
    this.own = own.length > room ? own.subarray(room) : undefined;
    return own.length > room ? own.subarray(0, room) : own;
  }

  private close(state: 'closed' | { cause: Error }): boolean {
    if (!this.isOpen) return false;
    this.state = state;
    this.own = undefined;
    this.release();
    return true;
  }
}

export function tooSlow(maxLagBytes: number): HttpError {
  const message = `The client fell more than ${maxLagBytes} bytes behind and was dropped (maxLagBytes)`;
  return new HttpError('TOO_SLOW', message, { origin: 'remote' });
}

/** Reply fields that keep caches, compressors and nginx from holding bytes back. The application's own win. */
export function unbufferedHeaders(contentType: string, own: HeadersInput | undefined): HttpHeaders {
  const headers = new HttpHeaders(own);
  const defaults = {
    'content-type': contentType,
    'cache-control': 'no-store, no-transform',
    'x-accel-buffering': 'no',
  };
  for (const [name, value] of Object.entries(defaults)) if (!headers.has(name)) headers.set(name, value);
  return headers;
}
