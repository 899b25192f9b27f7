// Things that live only while a page watches them through an event stream.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventStream } from 'sluice-http/sse';
import { refusal } from './replies.js';

const SAMPLE_INTERVAL_MS = 100;

export class Watchlist {
  #subjects = new Map();
  #noun;
  #limit;
  #isClosed = false;

  constructor(noun, limit) {
    this.#noun = noun;
    this.#limit = limit;
  }

  /**
   * Replies with a `start` event, then a `sample` event ten times a second, or a `problem` event and the end.
   * @param {(id: string) => { facts: object, sample(): object, stop?(): void }} create
   */
  watch(create) {
    return eventStream(this.#events(create));
  }

  get(id) {
    if (this.#subjects.has(id)) return this.#subjects.get(id);
    throw refusal(404, `No page is watching that ${this.#noun}`);
  }

  close() {
    this.#isClosed = true;
  }

  async *#events(create) {
    const id = randomUUID();
    try {
      if (this.#subjects.size >= this.#limit) {
        throw new Error(`The demo runs at most ${this.#limit} ${this.#noun}s at once. Close another page`);
      }
      const subject = create(id);
      this.#subjects.set(id, subject);
      yield { event: 'start', data: JSON.stringify({ id, ...subject.facts }) };
      while (!this.#isClosed) {
        yield { event: 'sample', data: JSON.stringify(subject.sample()) };
        await sleep(SAMPLE_INTERVAL_MS);
      }
      throw new Error('The server is shutting down');
    } catch (error) {
      // An EventSource cannot read the body of an error reply.
      yield { event: 'problem', data: JSON.stringify(error.message) };
    } finally {
      this.#subjects.get(id)?.stop?.();
      this.#subjects.delete(id);
    }
  }
}
