import { encodeEvent } from './encoder.js';

/** The name of the event by which a hub says that a subscriber has missed something. */
export const GAP_EVENT = 'gap';

export type Gap = { reason: 'slow'; missed: number } | { reason: 'unknown-id' | 'lost' };

export function encodeGap(gap: Gap, id: string | undefined): Buffer {
  return encodeEvent({ event: GAP_EVENT, id, data: JSON.stringify(gap) });
}
