// Divides a backend's bandwidth among the copies that have its slots, in whichever workers they run.
import type { Backend, CopyControl } from '../drivers/share-driver.js';
import { countTakenSlots } from '../models/locks.js';

const RECOUNT_MS = 500;

type Pace = Pick<CopyControl, 'bytesPerSecond' | 'currentRate'>;

export const slotsOf = ({ name }: Backend): string => `copies of backend ${name}`;

export async function paced<Result>(backends: Backend[], work: (pace: Pace) => Promise<Result>): Promise<Result> {
  const capped = backends.filter(({ copyBytesPerSecond }) => copyBytesPerSecond);
  if (capped.length === 0) return work({});
  const rateAmong = (counts: number[]): number =>
    Math.min(
      ...capped.map(({ copyBytesPerSecond = 0 }, index) => copyBytesPerSecond / Math.max(1, counts[index] ?? 1)),
    );
  const count = (): Promise<number[]> => Promise.all(capped.map((one) => countTakenSlots(slotsOf(one), one.maxCopies)));

  let counts = await count();
  const recount = async (): Promise<unknown> => (counts = await count().catch(() => counts));
  const recounting = setInterval(() => void recount(), RECOUNT_MS);
  const bytesPerSecond = rateAmong(capped.map(({ maxCopies }) => maxCopies));
  return work({ bytesPerSecond, currentRate: () => rateAmong(counts) }).finally(() => clearInterval(recounting));
}
