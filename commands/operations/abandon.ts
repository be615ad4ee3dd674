// Jobs whose storage is lost could neither go on nor be undone. They are taken off it, and only record their end.
import { Op } from 'sequelize';
import { failure } from '../../domain/failures.js';
import type { Concern } from '../../domain/jobs/claims.js';
import type { LeftoverRef } from '../../domain/jobs/leftovers.js';
import type { Site } from '../../domain/site.js';
import { Operation } from '../../models/operation.js';
import { leaveBehind } from '../clean-up/leftovers.js';
import { endOperation, jobOf, signalOperation } from './lifecycle.js';
import { lockOperation } from './ownership.js';

export function unfinishedAbout(concern: Concern): Promise<Operation[]> {
  return Operation.findAll({ where: { finishedAt: null, concerns: { [Op.contains]: [concern] } } });
}

/** What its own undos and last steps would have removed. */
function leftoversOf(operation: Operation): LeftoverRef[] {
  const { input, committed } = operation;
  if (operation.is('createBackup')) return committed ? ['shares'] : ['shares', 'backup'];
  if ('scratchId' in input && 'instanceId' in input) return ['shares', input];
  if ('moves' in input && !committed) return input.moves.map(({ destination }) => destination);
  return operation.is('promoteReplica') ? ['shares'] : [];
}

/** One that is past its point of no return still counts as done. */
export async function abandon(site: Site, id: string): Promise<void> {
  const operation = await lockOperation(id);
  if (operation.finishedAt ?? operation.abandoned) return;
  await leaveBehind(site, jobOf(operation, true), leftoversOf(operation));
  // A share that is being taken over is recorded only by a step on its storage.
  await operation.update({ abandoned: true, committed: operation.committed && !operation.is('manageShare') });
  await signalOperation(
    operation,
    operation.committed ? {} : { failure: operation.failure ?? failure('storage_lost') },
  );
}

/** For a job whose caller puts the records right itself. Its workflow is stopped where it stands. */
export async function dismiss(site: Site, id: string): Promise<void> {
  const operation = await lockOperation(id);
  if (operation.finishedAt) return;
  await operation.update({ abandoned: true });
  await signalOperation(operation, { failure: failure('cancelled') });
  await endOperation(site, operation);
}
