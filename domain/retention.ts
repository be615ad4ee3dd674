export const KEEP_PERIODS = ['last', 'hourly', 'daily', 'weekly', 'monthly'] as const;
export type Keep = Record<(typeof KEEP_PERIODS)[number], number>;

const HOUR = 3_600_000;
const DAY = 24 * HOUR;

/** The moment at which clocks in UTC show what those of the zone show at `date`. */
function clockIn(timeZone: string): (date: Date) => Date {
  // Sweden writes a time almost as ISO 8601 does.
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  return (date) => new Date(`${format.format(date).replace(' ', 'T')}Z`);
}

/** Which period a time on the clock falls in. Weeks start on Monday. */
const PERIOD_OF: Record<keyof Keep, (date: Date, index: number) => number> = {
  last: (_date, index) => index,
  hourly: (date) => Math.floor(date.getTime() / HOUR),
  daily: (date) => Math.floor(date.getTime() / DAY),
  weekly: (date) => Math.floor((date.getTime() / DAY + 3) / 7),
  monthly: (date) => date.getUTCFullYear() * 12 + date.getUTCMonth(),
};

/** Keeps the newest item of each of the last N hours, days, weeks and months that have one. Returns the others. */
export function surplus<Item extends { createdAt: Date }>(items: Item[], keep: Keep, timeZone = 'UTC'): Item[] {
  const onClock = clockIn(timeZone);
  const newestFirst = items.toSorted((a, b) => b.createdAt.getTime() - a.createdAt.getTime());
  const kept = new Set(newestFirst.slice(0, 1));
  for (const period of KEEP_PERIODS) {
    const seen = new Set<number>();
    for (const [index, item] of newestFirst.entries()) {
      const bucket = PERIOD_OF[period](onClock(item.createdAt), index);
      if (seen.size >= keep[period] || seen.has(bucket)) continue;
      seen.add(bucket);
      kept.add(item);
    }
  }
  return newestFirst.filter((item) => !kept.has(item));
}

/** What one more item would make surplus, oldest first. The newest is never among it: the next one may yet fail. */
export function displacedByNext<Item extends { createdAt: Date }>(
  items: Item[],
  keep: Keep,
  createdAt: Date,
  timeZone?: string,
): Item[] {
  const displaced = new Set(surplus<{ createdAt: Date }>([...items, { createdAt }], keep, timeZone));
  const oldestFirst = items.toSorted((a, b) => a.createdAt.getTime() - b.createdAt.getTime());
  return oldestFirst.slice(0, -1).filter((item) => displaced.has(item));
}
