import PQueue from 'p-queue';
import { Throttled } from '../domain/errors.js';
import { query } from '../models/database.js';
import { digestOf } from './secrets.js';

const MAX_FAILURES = 10;
const WINDOW_SECONDS = 60;

const turns = new Map<string, PQueue>();

async function judge(key: string, guess: () => Promise<boolean>): Promise<boolean> {
  const [blocked] = await query<{ seconds: number }>(
    `SELECT ceil(extract(epoch FROM expires_at - now()))::int AS seconds
       FROM failed_attempts WHERE key = $1 AND count >= $2 AND expires_at > now()`,
    [key, MAX_FAILURES],
  );
  if (blocked) throw new Throttled(blocked.seconds);
  if (await guess()) return true;
  await query(
    `INSERT INTO failed_attempts AS old VALUES ($1, 1, now() + make_interval(secs => $2))
     ON CONFLICT (key) DO UPDATE SET count = CASE WHEN old.expires_at > now() THEN old.count + 1 ELSE 1 END,
       expires_at = CASE WHEN old.expires_at > now() THEN old.expires_at ELSE excluded.expires_at END`,
    [key, WINDOW_SECONDS],
  );
  return false;
}

/**
 * Checks a guess at a secret, unless too many have failed lately. Guesses at one secret take turns, so that a burst
 * cannot outrun the count. Call it outside a transaction: a rollback would forget the failure.
 */
export function throttled(secretName: string, guess: () => Promise<boolean>): Promise<boolean> {
  const key = digestOf(secretName);
  const queue = turns.get(key) ?? new PQueue({ concurrency: 1 }).on('idle', () => turns.delete(key));
  turns.set(key, queue);
  return queue.add(() => judge(key, guess));
}
