import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** Every read is copied out before the next can start, so one buffer serves all sockets. */
export const readScratch = Buffer.allocUnsafeSlow(64 * 1024);

export function copyOfRead(length: number): Buffer {
  const chunk = Buffer.allocUnsafe(length);
  readScratch.copy(chunk, 0, 0, length);
  return chunk;
}

type ReadCallback = (this: Duplex, length: number) => void;

interface SocketInternals {
  _handle?: { useUserBuffer?(buffer: Buffer): void } | null;
  [slot: symbol]: unknown;
}

/** Where a socket keeps its `onread` option, found by giving one known values. Undefined if this Node differs. */
function findSlots(): { buffer: symbol; callback: symbol } | undefined {
  const onread = { buffer: readScratch, callback: (): boolean => true };
  const probe = new Socket({ onread } as object) as unknown as SocketInternals;
  const slotHolding = (value: unknown): symbol | undefined => Object.getOwnPropertySymbols(probe).find((slot) => probe[slot] === value);
  const buffer = slotHolding(onread.buffer);
  const callback = slotHolding(onread.callback);
  return buffer && callback && { buffer, callback };
}

const slots = findSlots();

/**
 * Gives an existing socket Node's `onread` option, which a server has no way to ask for. It spares each read an
 * allocation of 64 KiB and the trip through a Readable. This is the engine's one use of a socket's internals for
 * speed, so it checks all that it relies on, and returns false where the caller must listen for 'data' instead.
 */
export function readDirectly(socket: Duplex, callback: ReadCallback): boolean {
  if (slots === undefined || !(socket instanceof Socket) || socket.readableLength > 0) return false;
  const internals = socket as unknown as SocketInternals;
  if (internals._handle?.useUserBuffer === undefined || internals[slots.buffer] !== null) return false;
  internals[slots.buffer] = readScratch;
  internals[slots.callback] = callback;
  internals._handle.useUserBuffer(readScratch);
  return true;
}
