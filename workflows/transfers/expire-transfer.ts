import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';

/** An accept or a withdrawal takes the share from this operation, and so ends it. */
export function expireTransfer(job: Job<'expireTransfer'>): Promise<void> {
  return new Saga(job).runTimer('Wait for the transfer to be accepted', {
    name: 'Expire the transfer',
    run: () => records.expireTransfer(job),
  });
}
