import { backendOf } from '../../domain/hosts.js';
import type { Job, MigrationMethod } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { type Plan, Saga } from '../saga.js';
import { migrationPlan } from './plan.js';

/** The migration of a share, for all of a group's shares at once. Their pool was chosen when it was asked for. */
export function migrateGroup(job: Job<'migrateGroup'>): Promise<void> {
  const saga = new Saga(job);
  const { moves, places, pool } = job.input;
  let method: MigrationMethod = 'driver';
  const removeFolder = (end: keyof typeof places): Promise<void> =>
    saga.cleanUp(() => on({ backend: backendOf(places[end].pool) }).removeGroupFolder(job, end), { folderAt: end });
  const end = { name: 'Record the outcome', run: () => records.endMigration(job) };
  const ofEmpty: Plan = {
    pointOfNoReturn: { name: 'Record its new pool', run: () => records.switchEmptyGroup(job) },
    failed: end.run,
  };
  const plan = moves.length > 0 ? migrationPlan(saga, job, () => method) : ofEmpty;
  return saga.run({
    ...plan,
    steps: [
      {
        name: 'Choose how to copy',
        run: async () => (method = await on({ backend: backendOf(pool) }).chooseMethod(job)),
        undo: () => removeFolder('destination'),
      },
      ...(plan.steps ?? []),
    ],
    afterwards: [
      ...(plan.afterwards?.slice(0, -1) ?? []),
      { name: "Remove the group's former folder", run: () => removeFolder('source') },
      end,
    ],
  });
}
