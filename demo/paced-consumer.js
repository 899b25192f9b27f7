const TICK_MS = 5;
/** Capacity that goes unused is not saved up beyond this, or a late burst would outrun the speed. */
const MAX_UNUSED_MS = 40;

/** A `DataConsumer` that takes bytes at a set speed, by granting that much capacity and no more. */
export class PacedConsumer {
  bytesConsumed = 0;
  #bytesGranted = 0;
  #timer;

  constructor(bytesPerSecond) {
    this.bytesPerSecond = bytesPerSecond;
  }

  initCapacity(channel) {
    let lastTickAt = performance.now();
    this.#timer = setInterval(() => {
      const now = performance.now();
      const bytesPerMs = this.bytesPerSecond / 1000;
      const room = bytesPerMs * MAX_UNUSED_MS - (this.#bytesGranted - this.bytesConsumed);
      const increment = Math.floor(Math.min(bytesPerMs * (now - lastTickAt), room));
      lastTickAt = now;
      if (increment <= 0) return;
      this.#bytesGranted += increment;
      channel.update(increment);
    }, TICK_MS);
    return 0;
  }

  consume(chunk) {
    this.bytesConsumed += chunk.length;
  }

  streamEnd() {
    clearInterval(this.#timer);
  }

  failed() {
    clearInterval(this.#timer);
  }
}
