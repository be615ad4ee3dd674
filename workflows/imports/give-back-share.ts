import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Undoes an import. It cannot stop halfway, so all of it rolls forward. */
export function giveBackShare(job: Job<'giveBackShare'>): Promise<void> {
  async function giveBack(): Promise<void> {
    for (const instance of await records.placedInstances(job.resourceId))
      await on(instance).giveBackInstance(job, instance.instanceId);
  }
  return new Saga(job).run({
    pointOfNoReturn: 'at the start',
    failed: () => records.leaveShareIn(job, 'unmanage_error'),
    afterwards: [
      { name: "Put Manila's export and limit back, and remove our marks", run: giveBack },
      { name: 'Forget the share', run: () => records.finishGiveBack(job) },
    ],
  });
}
