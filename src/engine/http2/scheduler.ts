import type { Priority } from './priority.js';

export interface Schedulable {
  readonly id: number;
  readonly priority: Priority;
  isScheduled: boolean;
}

interface Level<S> {
  /** Served one at a time, lowest id first. */
  readonly sequential: S[];
  /** Served a frame each in turn. */
  readonly incremental: S[];
  sequentialIsNext: boolean;
}

/** Chooses whose DATA frame goes next, as RFC 9218 10 recommends. A stream with more to send is added again. */
export class Scheduler<S extends Schedulable> {
  size = 0;
  private readonly levels: (Level<S> | undefined)[] = [];

  add(stream: S): void {
    if (stream.isScheduled) return;
    stream.isScheduled = true;
    this.size++;
    const { urgency, incremental } = stream.priority;
    const level = (this.levels[urgency] ??= { sequential: [], incremental: [], sequentialIsNext: true });
    if (incremental) return void level.incremental.push(stream);
    const later = level.sequential.findIndex((other) => other.id > stream.id);
    level.sequential.splice(later === -1 ? level.sequential.length : later, 0, stream);
  }

  remove(stream: S): void {
    if (!stream.isScheduled) return;
    const level = this.levels[stream.priority.urgency]!;
    const list = stream.priority.incremental ? level.incremental : level.sequential;
    list.splice(list.indexOf(stream), 1);
    stream.isScheduled = false;
    this.size--;
  }

  /** Removes and returns the stream whose turn it is. */
  next(): S | undefined {
    if (this.size === 0) return undefined;
    const level = this.levels.find(hasStreams)!;
    // The two kinds alternate, so that neither starves the other.
    const useSequential =
      level.incremental.length === 0 || (level.sequentialIsNext && level.sequential.length > 0);
    level.sequentialIsNext = !useSequential;
    const stream = (useSequential ? level.sequential : level.incremental).shift()!;
    stream.isScheduled = false;
    this.size--;
    return stream;
  }

  /** Whether data of this priority would be jumping the queue if it were sent now. */
  hasAhead({ urgency, incremental }: Priority): boolean {
    if (this.size === 0) return false;
    const first = this.levels.findIndex(hasStreams);
    return (
      first < urgency || (first === urgency && !incremental && this.levels[first]!.sequential.length > 0)
    );
  }
}

function hasStreams(level: Level<unknown> | undefined): boolean {
  return level !== undefined && level.sequential.length + level.incremental.length > 0;
}
