// Subscribers on bare sockets. Those that read check that they get every event once and in order.
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const [HASH, LF, ZERO] = Buffer.from('#\n0');
const CONNECTING_AT_ONCE = 200;
const buffer = Buffer.allocUnsafe(256 * 1024);
const readers = [];
const stalled = [];
let failure;

class Reader {
  seen = 0;
  #head = '';
  #chunkLeft = 0;
  #chunkSize = 0;
  /** The digits read so far, or -1 outside an event's number. */
  #number = -1;

  constructor(onOpen) {
    this.onOpen = onOpen;
  }

  read(length) {
    let at = this.#head === undefined ? 0 : this.#readHead(length);
    while (at < length) {
      if (this.#chunkLeft > 0) {
        const end = Math.min(length, at + this.#chunkLeft);
        this.#chunkLeft -= end - at;
        this.#scan(at, end);
        at = end;
        continue;
      }
      // The line end that follows a chunk reads as a size of 0, which does nothing.
      const byte = buffer[at++];
      if (byte === LF) [this.#chunkLeft, this.#chunkSize] = [this.#chunkSize, 0];
      else if (byte >= ZERO) this.#chunkSize = this.#chunkSize * 16 + (byte & 15) + (byte >> 6) * 9;
    }
  }

  #readHead(length) {
    const before = this.#head.length;
    this.#head += buffer.latin1Slice(0, length);
    const end = this.#head.indexOf('\r\n\r\n');
    if (end === -1) return length;
    if (!/^HTTP\/1.1 200 [^]*chunked/.test(this.#head)) failure ??= `A subscriber got ${this.#head}`;
    this.#head = undefined;
    this.onOpen();
    return end + 4 - before;
  }

  #scan(start, end) {
    for (let at = start; at < end; at++) {
      if (this.#number === -1) {
        at = buffer.indexOf(HASH, at);
        if (at === -1 || at >= end) return;
        this.#number = 0;
      } else if (buffer[at] >= ZERO) {
        this.#number = this.#number * 10 + buffer[at] - ZERO;
      } else {
        if (this.#number !== ++this.seen) failure ??= `Event ${this.#number} came in place of ${this.seen}.`;
        this.#number = -1;
      }
    }
  }
}

const REQUEST = 'GET / HTTP/1.1\r\nHost: bench\r\nAccept: text/event-stream\r\n\r\n';

function openReader(address) {
  return new Promise((resolve, reject) => {
    const reader = new Reader(resolve);
    readers.push(reader);
    const callback = (length) => {
      buffer[length] = HASH; // Stops the search for the next event where the bytes do.
      reader.read(length);
    };
    const socket = net.connect({ ...address, onread: { buffer: buffer.subarray(0, -1), callback } });
    socket.on('error', reject).on('close', () => (failure ??= 'A subscriber that reads was disconnected.'));
    socket.write(REQUEST);
  });
}

async function openStalled(address) {
  const socket = net.connect(address).pause();
  stalled.push(socket);
  await once(socket, 'connect');
  socket.on('error', () => {}).write(REQUEST);
}

/** Every tenth subscriber never reads. Resolves to the number that do. */
export async function subscribe(address, count) {
  for (let first = 0; first < count; first += CONNECTING_AT_ONCE) {
    const length = Math.min(CONNECTING_AT_ONCE, count - first);
    await Promise.all(Array.from({ length }, (_, i) => (i % 10 === 0 ? openStalled : openReader)(address)));
  }
  return readers.length;
}

/** Resolves when every reader has had `count` events. */
export async function awaitEvents(count) {
  while (failure === undefined && readers.some(({ seen }) => seen < count)) await sleep(2);
  if (failure !== undefined) throw new Error(failure);
}
