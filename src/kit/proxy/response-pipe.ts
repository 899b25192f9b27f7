import type {
  CapacityChannel,
  DataChannel,
  DataConsumer,
  DataProducer,
  HttpError,
  HttpHeaders,
} from '../../index.js';
import { removeHopByHop } from './hop-by-hop.js';

/** Taken before the client has granted anything, so that a small response can go out whole, in one write. */
const HEAD_START_BYTES = 16 * 1024;

type State =
  | { readonly name: 'open' }
  | { readonly name: 'ended'; readonly trailers: HttpHeaders | undefined }
  | { readonly name: 'failed'; readonly error: HttpError };

const OPEN: State = { name: 'open' };

/** Carries a response body from the upstream to the client. Past the head start, the one's room is the other's grant. */
export class ResponsePipe implements DataConsumer {
  state = OPEN;
  /** What has come of the head start and is not yet written. */
  private readonly held: Uint8Array[] = [];
  /** Granted to the upstream and not yet written to the client. */
  private grantedBytes = HEAD_START_BYTES;
  private source!: CapacityChannel;
  private sink: DataChannel | undefined = undefined;

  /** `explain` turns the upstream's error into the one that the server should see. */
  constructor(
    private readonly connectionField: string | undefined,
    private readonly explain: (error: HttpError) => HttpError,
  ) {}

  /** The body, if all of it has come already. */
  whole(): Uint8Array | undefined {
    if (this.state.name !== 'ended') return undefined;
    return this.held.length === 1 ? this.held[0] : Buffer.concat(this.held);
  }

  /** The body as a stream. `cancel` is called if it will not be sent to its end. */
  producer(cancel: (error: HttpError) => void): DataProducer {
    return {
      produce: (channel) => {
        this.sink = channel;
        this.flush();
        const increment = channel.capacity - this.grantedBytes;
        if (increment <= 0) return;
        this.grantedBytes += increment;
        this.source.update(increment);
      },
      failed: cancel,
    };
  }

  initCapacity(channel: CapacityChannel): number {
    this.source = channel;
    return this.grantedBytes;
  }

  consume(chunk: Uint8Array): void {
    this.held.push(chunk);
    this.flush();
  }

  streamEnd(trailers: HttpHeaders | undefined): void {
    if (trailers !== undefined) removeHopByHop(trailers, this.connectionField);
    this.state = { name: 'ended', trailers };
    this.flush();
  }

  failed(error: HttpError): void {
    this.state = { name: 'failed', error: this.explain(error) };
    this.flush();
  }

  private flush(): void {
    const { sink, held, state } = this;
    if (sink === undefined) return;
    while (held.length > 0 && sink.capacity > 0) {
      const chunk = held.shift()!;
      const taken = Math.min(chunk.length, sink.capacity);
      if (taken < chunk.length) held.unshift(chunk.subarray(taken));
      this.grantedBytes -= taken;
      sink.write(chunk);
    }
    if (state.name === 'failed') sink.fail(state.error);
    else if (state.name === 'ended' && held.length === 0) sink.end(state.trailers);
  }
}
