import type { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { failure } from '../../domain/failures.js';
import { PHASES } from '../../domain/migration.js';
import type { OperationRequest, Progress } from '../../domain/operations.js';
import type { TaskState } from '../../domain/share-states.js';
import { Operation } from '../../models/operation.js';
import { lockShare } from '../../models/share.js';
import { steer } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { changeShare, getShare } from '../shares/load.js';

export async function steerMigration({ id, resourceId }: Operation, request: OperationRequest): Promise<void> {
  const share = await lockShare(resourceId);
  const operation = await lockOperation(id);
  if (share?.operationId !== id || operation.failure)
    throw new Invalid(`Share ${resourceId} has no migration to ${request}.`);
  if (request === 'cancel') {
    if (operation.committed)
      throw new Invalid(`Share ${resourceId} has switched to its new pool. It is too late to cancel.`);
    await share.update({ taskState: 'migration_cancel_in_progress' });
    await steer(operation, { request, failure: failure('cancelled') });
  } else {
    if (share.taskState !== PHASES.driver.copied && share.taskState !== PHASES.host.copied) {
      throw new Invalid(
        `The migration of share ${resourceId} cannot be completed in the state ${String(share.taskState)}.`,
      );
    }
    await share.update({ taskState: 'migration_completing' });
    await steer(operation, { request });
  }
}

function latestMigration(shareId: string): Promise<Operation | null> {
  return Operation.findOne({ where: { resourceId: shareId, kind: 'migrateShare' }, order: [['createdAt', 'desc']] });
}

export function requestOfMigration(actor: Actor, shareId: string, request: OperationRequest): Promise<void> {
  return changeShare(actor, shareId, 'in any state', async (share) => {
    const operation = await latestMigration(share.id);
    if (!operation) throw new Invalid(`Share ${shareId} has no migration to ${request}.`);
    await steerMigration(operation, request);
    actor.operationId = operation.id;
  });
}

export interface MigrationProgress {
  taskState: TaskState;
  progress: Progress;
  error?: string;
}

export async function getMigrationProgress(actor: Actor, shareId: string): Promise<MigrationProgress> {
  const { id, taskState } = await getShare(actor, shareId);
  if (taskState === null) throw new Invalid(`Share ${shareId} is not being migrated.`);
  const operation = await latestMigration(id);
  const done = [
    'migration_success',
    'migration_cancelled',
    'migration_completing',
    PHASES.driver.copied,
    PHASES.host.copied,
  ].includes(taskState);
  const progress = { ...operation?.progress, ...(done && { percent: 100 }) };
  return { taskState, progress, error: taskState === 'migration_error' ? operation?.failure?.message : undefined };
}
