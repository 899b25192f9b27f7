import { now } from '../transport/deadline.js';
import { Code, ConnectionError } from './frames.js';

/** An exhausted allowance refills in this long. */
const REFILL_MS = 10_000;
const EARNED_PER_USEFUL_FRAME = 2;

/**
 * Bounds the frames that cost work and carry no message. They draw on an allowance that both time and useful
 * frames refill, so a busy connection may have as many as its traffic explains.
 */
export class FloodGuard {
  private allowance: number;
  private refilledAt = now();

  constructor(private readonly maxOverheadFrames: number) {
    this.allowance = maxOverheadFrames;
  }

  usefulFrame(): void {
    if (this.allowance < this.maxOverheadFrames) this.allowance += EARNED_PER_USEFUL_FRAME;
  }

  overhead(kind: string): void {
    const time = now();
    const most = this.maxOverheadFrames;
    if (most === Infinity) return;
    this.allowance = Math.min(this.allowance + ((time - this.refilledAt) * most) / REFILL_MS, most) - 1;
    this.refilledAt = time;
    if (this.allowance >= 0) return;
    throw new ConnectionError(
      Code.ENHANCE_YOUR_CALM,
      `a flood of ${kind}, over ${most} (maxOverheadFrames)`,
      'FLOOD',
    );
  }
}
