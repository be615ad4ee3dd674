import type { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { failure } from '../../domain/failures.js';
import { PHASES } from '../../domain/migration.js';
import type { OperationKind, OperationRequest, Progress } from '../../domain/operations.js';
import type { TaskState } from '../../domain/share-states.js';
import { Operation } from '../../models/operation.js';
import { signalOperation } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { changeShare, getShare } from '../shares/load.js';
import { lockSubject, setTaskState } from './steps.js';

export async function signalMigration(migration: Operation, request: OperationRequest): Promise<void> {
  const subject = await lockSubject(migration);
  const operation = await lockOperation(migration.id);
  const what = `${migration.resourceType} ${migration.resourceId}`;
  if (subject?.operationId !== operation.id || operation.failure)
    throw new Invalid(`The ${what} has no migration to ${request}.`);
  if (request === 'cancel') {
    if (operation.committed)
      throw new Invalid(`The ${what} has switched to its destination. It is too late to cancel.`);
    await setTaskState(subject, 'migration_cancel_in_progress');
    await signalOperation(operation, { request, failure: failure('cancelled') });
  } else {
    if (subject.taskState !== PHASES.driver.copied && subject.taskState !== PHASES.host.copied) {
      throw new Invalid(`The migration of ${what} cannot be completed in the state ${String(subject.taskState)}.`);
    }
    await setTaskState(subject, 'migration_completing');
    await signalOperation(operation, { request });
  }
}

export function latestOperation(kind: OperationKind, resourceId: string): Promise<Operation | null> {
  return Operation.findOne({ where: { resourceId, kind }, order: [['createdAt', 'desc']] });
}

export function requestOfMigration(actor: Actor, shareId: string, request: OperationRequest): Promise<void> {
  return changeShare(actor, shareId, 'in any state', async (share) => {
    const operation = await latestOperation('migrateShare', share.id);
    if (!operation) throw new Invalid(`Share ${shareId} has no migration to ${request}.`);
    await signalMigration(operation, request);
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
  return progressOf(taskState, await latestOperation('migrateShare', id));
}

export function progressOf(taskState: TaskState, operation: Operation | null): MigrationProgress {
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
