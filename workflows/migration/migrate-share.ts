import { backendOf } from '../../domain/hosts.js';
import type { Job, MigrationMethod } from '../../domain/operations.js';
import { migrationPlan } from './plan.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function migrateShare(job: Job<'migrateShare'>): Promise<void> {
  const saga = new Saga(job);
  let method: MigrationMethod = 'driver';
  const plan = migrationPlan(saga, job, () => method);
  return saga.run({
    ...plan,
    steps: [
      { name: 'Check the destination pool', run: () => records.placeDestination(job) },
      {
        name: 'Choose how to copy',
        run: async () => (method = await on({ backend: backendOf(job.input.pool) }).chooseMethod(job)),
      },
      ...(plan.steps ?? []),
    ],
  });
}
