import { Piscina } from 'piscina';
import { HttpError } from '../../index.js';
import type { Reply, ServerRequest } from '../../index.js';
import { MAX_TIMER_MS } from '../shared/checks.js';
import { Job } from './job.js';
import { fromPlainError, wrapThrown } from './messages.js';
import type { Notice, Task, TaskResult, WorkerSetup } from './messages.js';
import { limitsOf } from './options.js';
import type { WorkerLimits, WorkerHandlerOptions } from './options.js';
import { Run } from './run.js';
import { SharedMemory } from './shared-memory.js';

/** What a pool is doing now. */
export interface WorkerHandlerStats {
  /** Threads that have a request. */
  readonly busy: number;
  /** Requests waiting for a thread. */
  readonly queued: number;
}

const MAX_CHECK_INTERVAL_MS = 1000;

function unavailable(reason: string): Reply {
  return { status: 503, headers: { 'retry-after': '1' }, body: `${reason}\n` };
}

/**
 * Gives each request a thread and shared memory, in order of arrival. The queue is here and not in Piscina so that
 * a waiting request holds no shared memory, and can leave without a thread being terminated.
 */
export class WorkerPool {
  private readonly limits: WorkerLimits;
  private readonly threads: Piscina<Task, TaskResult>;
  private readonly onError: (error: HttpError) => void;
  private readonly queue = new Set<Job>();
  private readonly runs = new Map<number, Run>();
  /** Reused, because shared memory is freed only once every thread that saw it has collected its garbage. */
  private readonly spareMemory: SharedArrayBuffer[] = [];
  private readonly earlyLoadsLeft = new Int32Array(new SharedArrayBuffer(4));
  private readonly watchdog: NodeJS.Timeout;
  private nextId = 0;
  private closed: Promise<void> | undefined = undefined;
  private onIdle: (() => void) | undefined = undefined;

  constructor(moduleUrl: string, options: WorkerHandlerOptions) {
    this.limits = limitsOf(options);
    this.onError = options.onError ?? console.error;
    const { threads, maxCollectedBytes, queueTimeoutMs, busyTimeoutMs, totalTimeoutMs } = this.limits;
    const { earlyLoadsLeft } = this;
    earlyLoadsLeft[0] = threads;
    const setup: WorkerSetup = { moduleUrl, data: options.workerData, maxCollectedBytes, earlyLoadsLeft };
    try {
      this.threads = new Piscina({
        filename: new URL('./worker-entry.js', import.meta.url).href,
        minThreads: threads,
        maxThreads: threads,
        // Otherwise an idle thread sleeps, and the timers that one request left would fire during the next.
        atomics: 'disabled',
        recordTiming: false,
        workerData: setup,
        resourceLimits: options.resourceLimits,
      });
    } catch (thrown) {
      throw wrapThrown('INVALID_ARGUMENT', 'The threads could not be started', thrown);
    }
    this.threads.on('message', (notice: Notice | undefined) => this.noticeReceived(notice));
    this.threads.on('error', (thrown) =>
      this.report(wrapThrown('WORKER_FAILED', 'An idle thread died', thrown)),
    );
    const intervalMs = Math.min(queueTimeoutMs, busyTimeoutMs, totalTimeoutMs) / 4;
    this.watchdog = setInterval(
      () => this.checkTimeouts(),
      Math.min(intervalMs, MAX_CHECK_INTERVAL_MS),
    ).unref();
  }

  handle(request: ServerRequest): Reply | Promise<Reply> {
    const { threads, maxQueuedRequests } = this.limits;
    if (this.closed !== undefined) return unavailable('The workers are shutting down');
    if (this.runs.size + this.queue.size >= threads + maxQueuedRequests)
      return unavailable('Too many requests are waiting for a worker (maxQueuedRequests)');
    const job = new Job(request);
    void request.outcome.then(({ error }) => {
      this.queue.delete(job);
      if (!job.isOver)
        job.fail(error ?? new HttpError('ABORTED', 'The request was answered without its worker'));
    });
    this.queue.add(job);
    this.dispatch();
    return job.reply;
  }

  stats(): WorkerHandlerStats {
    return { busy: this.runs.size, queued: this.queue.size };
  }

  close(graceMs: number): Promise<void> {
    const deadline = setTimeout(() => this.abandonAll(), Math.min(graceMs, MAX_TIMER_MS));
    this.closed ??= new Promise<void>((resolve) => (this.onIdle = resolve)).then(() => {
      clearInterval(this.watchdog);
      return this.threads.destroy();
    });
    this.dispatch();
    return this.closed.finally(() => clearTimeout(deadline));
  }

  private dispatch(): void {
    for (const job of this.queue) {
      if (this.runs.size >= this.limits.threads) break;
      this.queue.delete(job);
      void this.run(job);
    }
    if (this.runs.size === 0) this.onIdle?.();
  }

  private async run(job: Job): Promise<void> {
    const id = this.nextId++;
    let run: Run | undefined;
    Atomics.store(this.earlyLoadsLeft, 0, this.limits.threads);
    try {
      const buffer = this.spareMemory.pop() ?? SharedMemory.allocate(this.limits.bufferBytes);
      run = new Run(job, new SharedMemory(buffer).clear());
      this.runs.set(id, run);
      const result = await this.threads.run(job.start(id, run.memory), { signal: run.killSwitch });
      if (result.kind === 'replied') job.finish(result.head, result.trailers);
      else job.fail(fromPlainError(result.error));
      // Only here: a thread that is being terminated may write to its memory for a moment yet.
      this.spareMemory.push(buffer);
    } catch (thrown) {
      if (!run?.isKilled) this.blame(job, wrapThrown('WORKER_FAILED', 'The thread failed', thrown));
    }
    this.runs.delete(id);
    this.dispatch();
  }

  /** A handler may post messages of its own, which match no run. */
  private noticeReceived(notice: Notice | undefined): void {
    const run = notice && this.runs.get(notice.sluiceTask);
    if (!run) return;
    if (notice.kind === 'doorbell') run.job.doorbellRang();
    else if (notice.kind === 'head') run.job.headWritten(notice.head);
    else this.replaceThread(run, fromPlainError(notice.error));
  }

  private checkTimeouts(): void {
    const time = performance.now();
    const { queueTimeoutMs } = this.limits;
    for (const job of this.queue) {
      if (time - job.queuedAt < queueTimeoutMs) break;
      this.queue.delete(job);
      job.turnAway(unavailable(`No worker came free in ${queueTimeoutMs} ms (queueTimeoutMs)`));
    }
    for (const run of this.runs.values()) {
      const stuck = run.checkTimeouts(time, this.limits);
      if (stuck !== undefined) this.replaceThread(run, stuck);
    }
  }

  private replaceThread(run: Run, error: HttpError): void {
    this.blame(run.job, error);
    run.kill();
  }

  /** A thread's failure goes to its exchange, and must not go unheard when that has ended. */
  private blame(job: Job, error: HttpError): void {
    if (job.isOver) this.report(error);
    else job.fail(error);
  }

  private report(error: HttpError): void {
    try {
      this.onError(error);
    } catch (thrown) {
      console.error(thrown);
    }
  }

  private abandonAll(): void {
    for (const job of this.queue) job.turnAway(unavailable('The workers are shutting down'));
    this.queue.clear();
    for (const run of this.runs.values()) {
      run.job.fail(new HttpError('CLOSED', 'The workers were closed before the handler finished (graceMs)'));
      run.kill();
    }
  }
}
