import type {
  Body,
  CapacityChannel,
  DataChannel,
  DataProducer,
  HttpError,
  HttpHeaders,
} from '../../index.js';

/** Carries a request body to the upstream, grant for grant, as the `Body` itself would but for its trailers. */
export class UploadPipe implements DataProducer {
  readonly length: number | undefined;
  private source: CapacityChannel | undefined = undefined;
  /** Granted to the client and not yet written to the upstream. */
  private grantedBytes = 0;

  constructor(
    private readonly body: Body,
    private readonly filterTrailers: (trailers: HttpHeaders) => HttpHeaders,
  ) {
    this.length = body.length;
  }

  produce(sink: DataChannel): void {
    const increment = Math.max(sink.capacity - this.grantedBytes, 0);
    this.grantedBytes += increment;
    if (this.source !== undefined) return this.source.update(increment);
    this.body.consume({
      initCapacity: (source) => {
        this.source = source;
        return increment;
      },
      consume: (chunk) => {
        this.grantedBytes -= chunk.length;
        sink.write(chunk);
      },
      streamEnd: (trailers) => sink.end(trailers && this.filterTrailers(trailers)),
      failed: (error) => sink.fail(error),
    });
  }

  failed(error: HttpError): void {
    this.body.cancel(error);
  }
}
