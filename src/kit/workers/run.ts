import { EventEmitter } from 'node:events';
import { HttpError } from '../../index.js';
import type { Job } from './job.js';
import type { WorkerLimits } from './options.js';
import { Word } from './shared-memory.js';
import type { SharedMemory } from './shared-memory.js';

/** For a thread to start and load the handler's module, unless `busyTimeoutMs` is longer. */
const START_TIMEOUT_MS = 60_000;

/** A job's time on a thread. It outlasts the job when the client leaves and the handler has yet to notice. */
export class Run {
  /** Piscina terminates the thread on `abort`. An emitter costs far less than an AbortController. */
  readonly killSwitch = new EventEmitter();
  isKilled = false;
  private readonly startedAt = performance.now();
  private progress = 0;
  private progressAt = this.startedAt;

  constructor(
    readonly job: Job,
    readonly memory: SharedMemory,
  ) {}

  kill(): void {
    this.isKilled = true;
    this.killSwitch.emit('abort');
  }

  /** Fails the job if it has held the thread too long, and returns an error if the thread itself is stuck. */
  checkTimeouts(time: number, { busyTimeoutMs, totalTimeoutMs }: WorkerLimits): HttpError | undefined {
    if (time - this.startedAt >= totalTimeoutMs && !this.job.isOver) {
      const message = `The exchange held its thread for more than ${totalTimeoutMs} ms (totalTimeoutMs)`;
      this.job.fail(new HttpError('TOTAL_TIMEOUT', message));
    }
    const isBlocked = this.memory.get(Word.BLOCKED) === 1;
    const progress = this.memory.get(Word.PROGRESS);
    if (isBlocked || progress !== this.progress) this.progressAt = time;
    this.progress = progress;
    const limitMs = progress === 0 ? Math.max(busyTimeoutMs, START_TIMEOUT_MS) : busyTimeoutMs;
    if (time - this.progressAt < limitMs) return undefined;
    const problem = progress === 0 ? 'did not load in' : 'neither read nor wrote for';
    return new HttpError('WORKER_TIMEOUT', `The handler ${problem} ${limitMs} ms (busyTimeoutMs)`, {
      status: 504,
    });
  }
}
