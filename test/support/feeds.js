// For tests of replies that are fed as things happen: event streams and live streams.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { HttpHeaders } from 'sluice-http';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Twice, because buffers are freed in the background, and a collection waits for the last one's. */
export function retainedBytes() {
  collectGarbage();
  collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return { heap: heapUsed, all: heapUsed + arrayBuffers };
}

export const requestWith = (headers) => ({ headers: new HttpHeaders(headers) });

/** Stands in for a connection, with exactly the room that the test grants. */
export class Receiver {
  capacity = 0;
  /** `'ended'`, or the error that it was cut off with. */
  outcome = undefined;
  #chunks = [];

  constructor(reply, room = Infinity) {
    this.reply = reply;
    this.grant(room);
  }

  get bytes() {
    return Buffer.concat(this.#chunks);
  }

  grant(room) {
    this.capacity += room;
    if (this.outcome === undefined) this.reply.body.produce(this);
  }

  write(chunk) {
    if (chunk.length > this.capacity) throw new Error('The producer wrote more than there was room for');
    this.capacity -= chunk.length;
    // Uncopied, as a socket holds it, so that a chunk that is overwritten later shows.
    this.#chunks.push(chunk);
    return chunk.length;
  }

  end() {
    this.outcome = 'ended';
  }

  fail(error) {
    this.outcome = error;
  }
}

/** The HTML standard's algorithm (9.2.6) over a whole stream, written apart from the client under test. */
export function parseEvents(stream) {
  const events = [];
  let [data, event, id] = [[], '', undefined];
  const lines = String(stream).split(/\r\n|\r|\n/);
  for (const line of lines.slice(0, -1)) {
    const [, name, value = ''] = /^([^:]*)(?:: ?(.*))?$/s.exec(line);
    if (name === 'data') data.push(value);
    if (name === 'event') event = value;
    if (name === 'id' && !value.includes('\0')) id = value || undefined;
    if (line !== '') continue;
    if (data.length > 0) events.push({ event: event || 'message', data: data.join('\n'), id });
    [data, event] = [[], ''];
  }
  return events;
}

/** Takes up to `count` items and leaves the iterator open. */
export async function take(iterator, count = Infinity) {
  const items = [];
  while (items.length < count) {
    const { done, value } = await iterator.next();
    if (done) break;
    items.push(value);
  }
  return items;
}

export const dataOf = (events) => events.map(({ data }) => data);
