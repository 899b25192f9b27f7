import type { Body, CapacityChannel, DataChannel, DataProducer, HttpError } from '../../index.js';

/** Sends bodies one after another, each wired capacity to capacity. All of them are closed if it fails. */
export class BodySequence implements DataProducer {
  private state: 'unstarted' | 'running' | HttpError = 'unstarted';
  private position = 0;
  private input: CapacityChannel | undefined = undefined;
  private unusedGrant = 0;

  constructor(
    readonly contentType: string,
    readonly length: number | undefined,
    private bodies: readonly Body[],
    /** Asked for further bodies whenever those at hand have been sent. */
    private readonly more?: AsyncIterator<readonly Body[]>,
  ) {}

  produce(channel: DataChannel): void {
    if (this.state === 'unstarted') {
      this.state = 'running';
      this.sendNext(channel);
    } else if (channel.capacity > this.unusedGrant) {
      const increment = channel.capacity - this.unusedGrant;
      this.unusedGrant = channel.capacity;
      this.input?.update(increment);
    }
  }

  failed(error: HttpError): void {
    this.state = error;
    for (const body of this.bodies) body.cancel(error);
    this.more?.return?.().catch(() => {});
  }

  private sendNext(channel: DataChannel): void {
    this.input = undefined;
    if (this.position === this.bodies.length) {
      this.fetchMore(channel).catch((error: Error) => channel.fail(error));
      return;
    }
    this.bodies[this.position++].consume({
      initCapacity: (input) => {
        this.input = input;
        return (this.unusedGrant = channel.capacity);
      },
      consume: (chunk) => {
        this.unusedGrant -= chunk.length;
        channel.write(chunk);
      },
      streamEnd: () => this.sendNext(channel),
      failed: (error) => channel.fail(error),
    });
  }

  private async fetchMore(channel: DataChannel): Promise<void> {
    const next = await this.more?.next();
    if (next === undefined || next.done) return channel.end();
    this.bodies = next.value;
    this.position = 0;
    if (typeof this.state === 'string') this.sendNext(channel);
    else for (const body of this.bodies) body.cancel(this.state);
  }
}
