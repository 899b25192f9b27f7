import { Socket } from 'node:net';
import { pipeline } from 'node:stream';
import type { Duplex } from 'node:stream';

/** Relays both ways. Either side failing destroys the other, which is all there is to do about it. */
export function joinTunnel(tunnel: Duplex, far: Duplex): void {
  if (far instanceof Socket) tunnel.once('error', () => reset(far));
  pipeline(tunnel, far, tunnel, () => {});
}

/** RFC 9113 8.5: with an orderly close, a tunnel that was cut would pass for a finished one. */
function reset(socket: Socket): void {
  try {
    // Once it has been ended, what it was sent is whole, and libuv refuses a reset during the shutdown.
    if (!socket.writableEnded && !socket.destroyed) socket.resetAndDestroy();
  } catch {
    // Only TCP can be reset.
  }
}
