// An in-memory connection that moves bytes only when it is told to, and breaks as TCP does.
import { Duplex } from 'node:stream';

const systemError = (code) => Object.assign(new Error(code), { code });

/** One direction: what its writer has sent and its reader has not had. */
class Lane {
  chunks = [];
  length = 0;
  /** `ending`: the end waits behind the bytes. `cut`: the reader has had the end, or never will. */
  state = 'open';
  isWanted = true;
  heldWrite = undefined;
  reader = undefined;

  constructor(capacity) {
    this.capacity = capacity;
  }

  write(chunk, done) {
    if (this.state === 'open') {
      this.chunks.push(Buffer.from(chunk));
      this.length += chunk.length;
    }
    this.heldWrite = done;
    this.releaseWrite();
  }

  end() {
    if (this.state === 'open') this.state = 'ending';
  }

  releaseWrite() {
    const done = this.heldWrite;
    if (done === undefined || (this.length > this.capacity && !this.reader.destroyed)) return;
    this.heldWrite = undefined;
    done(this.reader.destroyed ? systemError('EPIPE') : null);
  }

  /** Tells whether anything happened. */
  move(random) {
    const wasHeld = this.heldWrite !== undefined;
    const canDeliver = this.isWanted && !this.reader.destroyed && this.length > 0;
    if (canDeliver) {
      const all = this.chunks.length === 1 ? this.chunks[0] : Buffer.concat(this.chunks);
      const size = random.chance(0.7) ? all.length : random.int(1, all.length);
      this.chunks = size < all.length ? [all.subarray(size)] : [];
      this.length -= size;
      this.isWanted = this.reader.push(all.subarray(0, size));
    } else if (this.state === 'ending' && this.length === 0) {
      this.state = 'cut';
      this.reader.push(null);
      return true;
    }
    this.releaseWrite();
    return canDeliver || (wasHeld && this.heldWrite === undefined);
  }
}

function endOf(incoming, outgoing) {
  incoming.reader = new Duplex({
    allowHalfOpen: true,
    read: () => void (incoming.isWanted = true),
    write: (chunk, _encoding, done) => outgoing.write(chunk, done),
    final(done) {
      outgoing.end();
      done();
    },
    destroy(error, done) {
      outgoing.end();
      done(error);
    },
  });
  return incoming.reader;
}

export class Pipe {
  isStalled = false;

  constructor(capacity) {
    this.lanes = [new Lane(capacity), new Lane(capacity)];
    this.clientEnd = endOf(this.lanes[0], this.lanes[1]);
    this.serverEnd = endOf(this.lanes[1], this.lanes[0]);
    this.sockets = [this.clientEnd, this.serverEnd];
  }

  move(random) {
    return !this.isStalled && this.lanes.filter((lane) => lane.move(random)).length > 0;
  }

  close(side) {
    this.sockets[side].destroy();
  }

  /** That side reads an orderly end in place of whatever was on its way. */
  halfClose(side) {
    Object.assign(this.lanes[side], { chunks: [], length: 0 }).end();
  }

  reset() {
    for (const socket of this.sockets) socket.destroy(systemError('ECONNRESET'));
  }

  /** The path dies silently. */
  stall() {
    this.isStalled = true;
  }
}

/** The same faults on one end of a real connection. */
export class RealLink {
  bytesSeen = 0;

  constructor(transport) {
    this.transport = transport;
    this.sockets = [transport.socket];
  }

  move() {
    const before = this.bytesSeen;
    this.bytesSeen = this.sockets[0].bytesRead + this.transport.sentBytes;
    return this.bytesSeen !== before;
  }

  close() {
    this.sockets[0].destroy();
  }

  halfClose() {
    this.sockets[0].end();
  }

  reset() {
    const tcp = this.sockets[0]._parent ?? this.sockets[0];
    if (!tcp.destroyed && !this.sockets[0].writableEnded) tcp.resetAndDestroy();
  }

  stall() {
    this.close();
  }
}
