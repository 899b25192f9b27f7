import type { ByteRing } from './byte-ring.js';
import { Feed } from './feed.js';
import { EMPTY_BLOCK } from './metadata.js';

/** What the listeners of one stream share. */
export interface Broadcast {
  readonly ring: ByteRing;
  readonly listeners: Set<Listener>;
  /** Metadata blocks, each with the offset from which it applies, oldest first. */
  readonly titles: { readonly offset: number; readonly block: Uint8Array }[];
  state: 'live' | 'ended';
}

/** One listener's place in the ring, and the titles that are woven into its copy of the audio. */
export class Listener extends Feed {
  private nextBlockAt: number;
  private lastBlock: Uint8Array | undefined = undefined;

  constructor(
    private readonly broadcast: Broadcast,
    private position: number,
    /** `Infinity` for a listener that did not ask for titles. */
    private readonly intervalBytes: number,
  ) {
    super();
    this.nextBlockAt = position + intervalBytes;
  }

  get lagBytes(): number {
    return this.broadcast.ring.end - this.position;
  }

  protected get isExhausted(): boolean {
    return this.broadcast.state === 'ended' && this.lagBytes === 0;
  }

  protected next(room: number): Uint8Array | undefined {
    const { position } = this;
    const { ring } = this.broadcast;
    if (position === ring.end) return undefined;
    const chunk = ring.read(position, Math.min(ring.end, position + room, this.nextBlockAt));
    this.position += chunk.length;
    if (this.position === this.nextBlockAt) this.queueBlock();
    return chunk;
  }

  protected release(): void {
    this.broadcast.listeners.delete(this);
  }

  /** The title is that of the audio just sent, which for a late listener is not the newest. */
  private queueBlock(): void {
    const block = this.broadcast.titles.findLast(({ offset }) => offset < this.position)?.block;
    this.own = block === undefined || block === this.lastBlock ? EMPTY_BLOCK : block;
    this.lastBlock = block;
    this.nextBlockAt += this.intervalBytes;
  }
}
