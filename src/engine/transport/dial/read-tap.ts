import type { OnReadOpts, Socket } from 'node:net';
import { copyOfRead, readScratch } from '../direct-reads.js';

/**
 * A socket's reads, taken through Node's `onread` option, which spares each an allocation of 64 KiB and the trip
 * through a Readable. The socket emits no 'data'; `pause()`, `resume()`, 'end' and 'close' work as usual.
 */
export class ReadTap {
  /** The socket whose reads these are. */
  readonly socket: Socket;
  #listener: ((chunk: Buffer) => void) | undefined;
  readonly #early: Buffer[] = [];

  /** `open` makes the socket with the given `onread` option. */
  constructor(open: (onread: OnReadOpts) => Socket) {
    this.socket = open({ buffer: readScratch, callback: (length) => this.#read(length) });
  }

  /** Hands each read to `listener`, which owns the chunk. What arrived earlier is delivered before this returns. */
  attach(listener: (chunk: Buffer) => void): void {
    this.#listener = listener;
    if (this.#early.length === 0) return;
    // Resuming comes first so that a listener that pauses has the last word.
    this.socket.resume();
    listener(Buffer.concat(this.#early.splice(0)));
  }

  #read(length: number): true {
    const chunk = copyOfRead(length);
    if (this.#listener !== undefined) {
      this.#listener(chunk);
    } else {
      // Pausing bounds the queue to one read from the kernel, which TLS may deliver as several records.
      this.#early.push(chunk);
      this.socket.pause();
    }
    return true;
  }
}
