import { isRecord, MIB } from '../../domain/values.js';

const BAR_WIDTH = 30;

export function span(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}

/** Of an operation, as its row or as the API shows it. */
export function progressLine({
  state,
  progress,
  waiting,
}: Partial<Record<'state' | 'progress' | 'waiting', unknown>>): string {
  const figure = (name: string): number => (isRecord(progress) ? Number(progress[name] ?? 0) : 0);
  const percent = state === 'succeeded' ? 100 : figure('percent');
  const [copied, rate, left] = [figure('bytes_copied'), figure('bytes_per_second'), figure('seconds_left')];
  const facts = [
    String(state),
    copied > 0 && `${Math.round(copied / MIB)} MiB`,
    left > 0 && rate > 0 && `${Math.round(rate / MIB)} MiB/s, ${span(left)} left`,
    isRecord(waiting) && `waiting for ${String(waiting.for)} since ${String(waiting.since).replace(/\.\d+Z?/, 'Z')}`,
  ];
  const bar = '#'.repeat(Math.round((percent * BAR_WIDTH) / 100)).padEnd(BAR_WIDTH, '-');
  return `[${bar}] ${String(percent).padStart(3)}% ${facts.filter(Boolean).join(', ')}`;
}

/** A terminal gets one line that is redrawn, and anything else a line for each change. */
export class ProgressBar {
  private shown = '';

  constructor(private readonly output: NodeJS.WriteStream) {}

  show(line: string): void {
    if (line !== this.shown) this.output.write(this.output.isTTY ? `\r${line}\x1b[K` : `${line}\n`);
    this.shown = line;
  }

  end(): void {
    if (this.output.isTTY) this.output.write('\n');
  }
}
