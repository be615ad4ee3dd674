import PQueue from 'p-queue';
import { Throttled } from '../domain/errors.js';
import { countFailedAttempt, FailedAttempt } from '../models/identity.js';
import { digestOf } from './secrets.js';

const MAX_FAILURES = 10;
const WINDOW_SECONDS = 60;

const queues = new Map<string, PQueue>();

async function judge(key: string, guess: () => Promise<boolean>): Promise<boolean> {
  const failed = await FailedAttempt.findByPk(key);
  const secondsLeft = Math.ceil(((failed?.expiresAt.getTime() ?? 0) - Date.now()) / 1000);
  if (failed && failed.count >= MAX_FAILURES && secondsLeft > 0) throw new Throttled(secondsLeft);
  if (await guess()) return true;
  await countFailedAttempt(key, WINDOW_SECONDS);
  return false;
}

/**
 * Checks a guess at a secret, unless too many have failed lately. Guesses at one secret run one at a time, so that a burst
 * cannot outrun the count. Call it outside a transaction: a rollback would forget the failure.
 */
export function throttled(secretName: string, guess: () => Promise<boolean>): Promise<boolean> {
  const key = digestOf(secretName);
  const queue = queues.get(key) ?? new PQueue({ concurrency: 1 }).on('idle', () => queues.delete(key));
  queues.set(key, queue);
  return queue.add(() => judge(key, guess));
}
