// Plans the moves that bring pools under a fullness.
import type { PlannedMove } from './operations.js';
import type { Candidate } from './placement.js';
import { GIB, sum } from './values.js';

export interface Movable {
  shareId: string;
  pool: string;
  usedBytes: number;
  sizeGb: number;
  /** Whether it could move to a pool, as that will be after the moves before it. */
  fits: (pool: Candidate) => boolean;
}

export interface Rebalancing {
  moves: (PlannedMove & { usedBytes: number })[];
  /** In percent. */
  pools: { name: string; before: number; after: number }[];
}

/** A sparse pool has less free than it has left of its size, when the disk below it is the smaller. */
export const usedBytesOf = ({ capacity }: Pick<Candidate, 'capacity'>): number =>
  capacity.usedBytes ?? (capacity.totalGb - capacity.freeGb) * GIB;
const fullnessOf = (pool: Candidate): number => (100 * usedBytesOf(pool)) / (pool.capacity.totalGb * GIB || 1);

function fill(pool: Candidate, bytes: number): void {
  pool.capacity = {
    ...pool.capacity,
    usedBytes: usedBytesOf(pool) + bytes,
    freeGb: pool.capacity.freeGb - bytes / GIB,
  };
}

/**
 * The fullest pool goes first. It gives up its largest shares, which takes the fewest moves unless the other pools
 * are nearly at the limit themselves, and at last the smallest that is enough. No move takes a pool over the limit.
 */
export function planRebalancing(current: Candidate[], shares: Movable[], maxFullness: number): Rebalancing {
  const pools = current.map((pool) => ({ ...pool }));
  const excessOf = (pool: Candidate): number => usedBytesOf(pool) - (maxFullness / 100) * pool.capacity.totalGb * GIB;
  const moves: Rebalancing['moves'] = [];

  /** The tightest fit leaves the room that larger shares of other pools may need. */
  function destinationOf(share: Movable): Candidate | undefined {
    const fitting = pools.filter(
      (pool) => share.usedBytes <= Math.min(-excessOf(pool), pool.capacity.freeGb * GIB) && share.fits(pool),
    );
    return fitting.sort((one, other) => excessOf(other) - excessOf(one))[0];
  }

  for (const source of pools.toSorted((one, other) => fullnessOf(other) - fullnessOf(one))) {
    const left = shares
      .filter(({ pool, usedBytes }) => pool === source.name && usedBytes > 0)
      .sort((one, other) => other.usedBytes - one.usedBytes);
    while (excessOf(source) > 0) {
      const canMove = (share: Movable): boolean => destinationOf(share) !== undefined;
      const share = left.findLast((one) => one.usedBytes >= excessOf(source) && canMove(one)) ?? left.find(canMove);
      const destination = share && destinationOf(share);
      if (!share || !destination) break;
      left.splice(left.indexOf(share), 1);
      fill(source, -share.usedBytes);
      fill(destination, share.usedBytes);
      destination.provisionedGb += share.sizeGb;
      moves.push({ shareId: share.shareId, from: source.name, to: destination.name, usedBytes: share.usedBytes });
    }
  }
  return {
    moves,
    pools: pools.map((pool, index) => ({
      name: pool.name,
      before: fullnessOf(current[index] ?? pool),
      after: fullnessOf(pool),
    })),
  };
}

export interface DailyWindow {
  /** Minutes after midnight. A window that ends before it starts lasts over midnight. */
  start: number;
  end: number;
  timeZone: string;
}

const DAY_MINUTES = 24 * 60;

/** Reads `HH:MM-HH:MM`. */
export function parseWindow(text: string, timeZone: string): DailyWindow | undefined {
  const [start, end] = (/^([01]\d|2[0-3]):([0-5]\d)-([01]\d|2[0-3]):([0-5]\d)$/.test(text) ? text.split('-') : []).map(
    minutesOf,
  );
  return start === undefined || end === undefined ? undefined : { start, end, timeZone };
}

const minutesOf = (time: string): number =>
  sum(time.split(':').map((part, index) => Number(part) * (index === 0 ? 60 : 1)));

/** When the window closes, if it is open. One that ends as it starts lasts all day. */
export function closingOf({ start, end, timeZone }: DailyWindow, now: Date): Date | undefined {
  const clock = minutesOf(
    now.toLocaleTimeString('en-GB', { timeZone, hour: '2-digit', minute: '2-digit', hourCycle: 'h23' }),
  );
  const since = (time: number): number => (time - start + DAY_MINUTES) % DAY_MINUTES;
  const minutesLeft = (since(end) || DAY_MINUTES) - since(clock);
  return minutesLeft > 0 ? new Date((Math.floor(now.getTime() / 60_000) + minutesLeft) * 60_000) : undefined;
}
