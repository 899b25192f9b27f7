// One HTTP/2 download without an end, and the engine's own account of it.
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { Client } from 'sluice-http';
import { PacedConsumer } from './paced-consumer.js';

export class Transfer {
  #client = new Client({ protocol: 'h2' });
  #startedAt = performance.now();
  #senderInfo;
  #exchangeId;
  #error;
  /** The last `sluice:window` message, and the offset in the body up to which it lets the server send. */
  #lastUpdate;

  /** `senderInfo` returns the server's `ExchangeInfo` for this transfer, once there is one. */
  constructor({ url, bytesPerSecond, senderInfo }) {
    this.consumer = new PacedConsumer(bytesPerSecond);
    this.#senderInfo = senderInfo;
    subscribe('sluice:window', this.#windowUpdated);
    this.#client.execute({
      generateRequest: () => ({ url }),
      responseReceived: () => {
        this.#exchangeId = this.#receiverInfo().id;
        return this.consumer;
      },
      failed: (error) => (this.#error = error),
    });
  }

  /** Throws if the transfer has failed. What the engine has not reported yet is left out. */
  sample() {
    if (this.#error !== undefined) throw this.#error;
    const receiver = this.#receiverInfo();
    const sender = this.#senderInfo();
    const update = this.#lastUpdate;
    return {
      elapsedMs: performance.now() - this.#startedAt,
      speed: this.consumer.bytesPerSecond,
      bytesConsumed: this.consumer.bytesConsumed,
      bytesReceived: receiver.bytesReceived,
      bytesBuffered: receiver.bytesBuffered,
      window: update && update.endOffset - receiver.bytesReceived,
      allowance: update?.allowance,
      roundTripMs: update?.roundTripMs,
      receiverWaitsFor: receiver.waitingFor,
      bytesSent: sender?.bytesSent,
      senderWaitsFor: sender?.waitingFor,
    };
  }

  stop() {
    unsubscribe('sluice:window', this.#windowUpdated);
    return this.#client.close({ graceMs: 0 });
  }

  #receiverInfo() {
    return this.#client.stats().exchanges[0];
  }

  #windowUpdated = (update) => {
    if (update.exchangeId !== this.#exchangeId) return;
    this.#lastUpdate = { ...update, endOffset: this.#receiverInfo().bytesReceived + update.window };
  };
}
