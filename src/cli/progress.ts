import { formatBytes } from './terminal.js';

const REDRAW_MS = 200;
/** The rate is that of the last three seconds, so that the time left follows a change of speed. */
const MAX_SAMPLES = 3000 / REDRAW_MS;
const MAX_BAR_COLUMNS = 40;
const MIN_BAR_COLUMNS = 5;
const ERASE_REST_OF_LINE = '\x1b[K';

interface Screen {
  readonly columns?: number;
  write(text: string): unknown;
}

interface Sample {
  readonly atMs: number;
  readonly loaded: number;
}

/** One line on a terminal. A transfer that ends before the first redraw shows nothing. */
export class ProgressBar {
  loaded = 0;
  private total: number | undefined;
  private label = '';
  private first: Sample = { atMs: 0, loaded: 0 };
  private samples: Sample[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly screen: Screen,
    private readonly nowMs = () => performance.now(),
  ) {}

  /** Begins a line. `loaded` is what an earlier run fetched, which is no part of the rate. */
  start(label: string, total: number | undefined, loaded = 0): void {
    this.finish();
    this.label = label;
    this.total = total;
    this.loaded = loaded;
    this.first = { atMs: this.nowMs(), loaded };
    this.samples = [this.first];
    this.timer = setInterval(() => this.redraw(), REDRAW_MS).unref();
  }

  /** Leaves the line as a summary, with the average rate and the time taken. */
  finish(): void {
    clearInterval(this.timer);
    if (this.samples.length > 1) {
      const seconds = Math.round((this.nowMs() - this.first.atMs) / 1000) || 1;
      this.draw(this.rateSince(this.first), `in ${formatSeconds(seconds)}`);
      this.screen.write('\n');
    }
    this.samples = [];
  }

  private redraw(): void {
    const { total, loaded, samples } = this;
    const rate = this.rateSince(samples[0]);
    if (samples.push({ atMs: this.nowMs(), loaded }) > MAX_SAMPLES) samples.shift();
    if (loaded === total) this.draw(rate, '');
    else if (rate <= 0) this.draw(0, 'stalled');
    else this.draw(rate, total === undefined ? '' : `${formatSeconds((total - loaded) / rate)} left`);
  }

  private rateSince({ atMs, loaded }: Sample): number {
    return ((this.loaded - loaded) * 1000) / Math.max(this.nowMs() - atMs, 1);
  }

  private draw(bytesPerSecond: number, time: string): void {
    const { label, loaded, total } = this;
    // Writing in the last column makes some terminals wrap, and then no redraw finds its line.
    const width = (this.screen.columns || 80) - 1;
    const pace = `${formatBytes(bytesPerSecond).padStart(9)}/s  ${time.padEnd(12)}`;
    const amount = formatBytes(loaded).padStart(9);
    let line = `${label} ${amount}  ${pace}`;
    if (total !== undefined) {
      const share = total === 0 ? 1 : Math.min(loaded / total, 1);
      const percent = `${Math.floor(share * 100)}%`.padStart(4);
      const figures = `${percent} ${amount} of ${formatBytes(total)}  ${pace}`;
      const columns = Math.min(width - `${label} [] ${figures}`.length, MAX_BAR_COLUMNS);
      line =
        columns < MIN_BAR_COLUMNS
          ? `${percent} ${pace}`
          : `${label} [${'#'.repeat(Math.floor(share * columns)).padEnd(columns, '-')}] ${figures}`;
    }
    this.screen.write(`\r${line.slice(0, width).trimEnd()}${ERASE_REST_OF_LINE}`);
  }
}

function formatSeconds(exact: number): string {
  const seconds = Math.ceil(exact);
  const twoDigits = (value: number): string => String(Math.floor(value) % 60).padStart(2, '0');
  if (seconds < 60) return `${seconds}s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m ${twoDigits(seconds)}s`;
  return seconds < 360_000 ? `${Math.floor(seconds / 3600)}h ${twoDigits(seconds / 60)}m` : '>99h';
}
