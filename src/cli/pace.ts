import { Body } from '../index.js';
import type { CapacityChannel, DataChannel, DataProducer, HttpError } from '../index.js';

const TICK_MS = 20;
/** What a late timer or a stalled peer may make up for afterwards. */
const MAX_BURST_MS = 100;

/** The same body, held to a rate and counted. Nothing is queued: the source is only ever granted what is due. */
export function paced(source: Body, bytesPerSecond: number, onBytes?: (count: number) => void): Body {
  const options = { derivedFrom: source, contentType: source.contentType };
  return Body.from(new Pacer(source, bytesPerSecond, onBytes), options);
}

class Pacer implements DataProducer {
  readonly length: number | undefined;
  private output: DataChannel | undefined;
  private input: CapacityChannel | undefined;
  /** Granted to the source, and not yet received. */
  private owedBytes = 0;
  /** Earned by the passing of time, and not yet granted. */
  private dueBytes = 0;
  private earnedAt = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly source: Body,
    private readonly bytesPerSecond: number,
    private readonly onBytes: ((count: number) => void) | undefined,
  ) {
    this.length = source.length;
  }

  produce(output: DataChannel): void {
    if (this.output === undefined) this.start(output);
    this.grant();
  }

  failed(error: HttpError): void {
    this.stop();
    this.source.cancel(error);
  }

  private start(output: DataChannel): void {
    this.output = output;
    this.earnedAt = performance.now();
    if (this.bytesPerSecond === Infinity) this.dueBytes = Infinity;
    else this.timer = setInterval(() => this.grant(), TICK_MS);
    this.source.consume({
      initCapacity: (input) => {
        this.input = input;
        return 0;
      },
      consume: (chunk) => {
        this.owedBytes -= chunk.length;
        this.onBytes?.(chunk.length);
        output.write(chunk);
      },
      streamEnd: (trailers) => {
        this.stop();
        output.end(trailers);
      },
      failed: (error) => {
        this.stop();
        output.fail(error);
      },
    });
  }

  private grant(): void {
    if (this.timer !== undefined) this.earn();
    const increment = Math.min(Math.floor(this.dueBytes), this.output!.capacity - this.owedBytes);
    if (increment <= 0) return;
    this.dueBytes -= increment;
    this.owedBytes += increment;
    this.input?.update(increment);
  }

  private earn(): void {
    const time = performance.now();
    const bytesPerMs = this.bytesPerSecond / 1000;
    // An unused grant counts toward the burst. The extra byte lets the lowest rates reach a whole one.
    const mostBytes = bytesPerMs * MAX_BURST_MS + 1 - this.owedBytes;
    this.dueBytes = Math.min(this.dueBytes + (time - this.earnedAt) * bytesPerMs, mostBytes);
    this.earnedAt = time;
  }

  private stop(): void {
    clearInterval(this.timer);
  }
}
