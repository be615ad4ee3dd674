import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';

/** A restore or a delete takes the share from this operation, and so ends it. */
export function purgeShare(job: Job<'purgeShare'>): Promise<void> {
  return new Saga(job).runTimer('Hold the share in the recycle bin', {
    name: 'Delete the share',
    run: () => records.purgeShare(job),
  });
}
