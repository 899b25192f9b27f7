// Consumers and producers that hold the engine to the capacity contract.
import assert from 'node:assert/strict';
import { deferred } from './events.js';

/** Records what it gets, and fails on a byte beyond its grant. `onChunk(consumer, chunk)` may grant more. */
export class CheckedConsumer {
  granted = 0;
  received = 0;
  chunks = [];
  #ended = deferred();
  /** Resolves to the whole body. */
  done = this.#ended.promise;

  constructor(initialGrant, onChunk = () => {}) {
    this.initialGrant = initialGrant;
    this.onChunk = onChunk;
    this.done.catch(() => {});
  }

  grant(increment) {
    this.granted += increment;
    this.channel.update(increment);
  }

  initCapacity(channel) {
    assert.equal(this.channel, undefined);
    this.channel = channel;
    this.granted += this.initialGrant;
    return this.initialGrant;
  }

  consume(chunk) {
    this.received += chunk.length;
    assert.ok(
      chunk.length > 0 && this.received <= this.granted,
      `got ${this.received} of ${this.granted} granted`,
    );
    this.chunks.push(chunk);
    this.onChunk(this, chunk);
  }

  streamEnd() {
    this.#ended.resolve(Buffer.concat(this.chunks));
  }

  failed(error) {
    this.#ended.reject(error);
  }
}

export const grantBack = (consumer, chunk) => consumer.grant(chunk.length);

/** Writes `data` in blocks of the sizes that `nextBlockSize` gives, one call of `write` each. */
export class BlockProducer {
  written = 0;
  calls = 0;
  #blockEnd = 0;

  constructor(data, nextBlockSize = () => 65_536) {
    this.data = data;
    this.nextBlockSize = nextBlockSize;
  }

  produce(channel) {
    this.calls++;
    while (this.written < this.data.length) {
      if (this.written >= this.#blockEnd) this.#blockEnd = this.written + this.nextBlockSize();
      const { capacity } = channel;
      const block = this.data.subarray(this.written, this.#blockEnd);
      const taken = channel.write(block);
      assert.equal(taken, Math.min(capacity, block.length));
      this.written += taken;
      if (taken < block.length) return;
    }
    channel.end();
  }

  failed(error) {
    this.error = error;
  }
}

/** Never ends. */
export class EndlessProducer {
  static #block = Buffer.alloc(65_536, 'x');
  written = 0;

  produce(channel) {
    while (channel.capacity > 0) this.written += channel.write(EndlessProducer.#block);
  }

  failed(error) {
    this.error = error;
  }
}
