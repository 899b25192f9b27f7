import type { DataChannel, DataConsumer, DataProducer } from '../flow/contract.js';
import type { StreamBuffer } from '../flow/stream-buffer.js';
import type { HttpError } from '../message/http-error.js';

/** An incoming body as an outgoing one: the channel's room is the buffer's grant, with no queue between. */
export class BodyPipe implements DataProducer {
  constructor(
    private readonly buffer: StreamBuffer,
    readonly length: number | undefined,
    readonly contentType: string | undefined,
  ) {}

  produce(channel: DataChannel): void {
    if (!this.buffer.hasConsumer) this.buffer.attach(consumerFor(channel));
    else if (channel.capacity > this.buffer.credit) this.buffer.update(channel.capacity - this.buffer.credit);
  }

  failed(error: HttpError): void {
    this.buffer.cancel(error);
  }
}

function consumerFor(channel: DataChannel): DataConsumer {
  return {
    initCapacity: () => channel.capacity,
    // A channel never takes back capacity, so whatever was granted fits.
    consume: (chunk) => void channel.write(chunk),
    streamEnd: (trailers) => channel.end(trailers),
    failed: (error) => channel.fail(error),
  };
}
