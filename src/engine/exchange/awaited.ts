import type { WaitingFor } from './diagnostics.js';

/** How a timeout's message goes on after "waiting for". */
export const AWAITED: Record<WaitingFor, string> = {
  consumer: 'the consumer to read the body',
  producer: 'the producer to give more of the body',
  handler: 'the handler to reply',
  pool: 'the pool to free a connection or stream',
  peer: 'the peer to send',
  window: "the peer's window to open",
  socket: 'the socket to take what is written, because the peer is not reading',
  nothing: 'nothing',
};

export function isRemote(waitingFor: WaitingFor): boolean {
  return waitingFor === 'peer' || waitingFor === 'window' || waitingFor === 'socket';
}
