import type { Job } from '../../domain/operations.js';
import { migrationPlan } from '../migration/plan.js';
import { Saga } from '../saga.js';

/** The live migration of a share, for all of a server's shares at once. Their pools were chosen when it was asked for. */
export function migrateServer(job: Job<'migrateServer'>): Promise<void> {
  const saga = new Saga(job);
  return saga.run(migrationPlan(saga, job, () => 'driver'));
}
