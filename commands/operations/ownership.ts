// An operation owns its resource, and only the owner changes its state. Resources are locked before operations.
import type { Requester } from '../../domain/actor.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job, OperationInputs, OperationKind } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { findOperation, type Operation } from '../../models/operation.js';
import { endOperation, revokeOperation, startOperation, type StartOptions, type Subject } from './lifecycle.js';

export interface Ownable extends Subject {
  operationId: string | null;
  update(values: { operationId: string | null }): Promise<unknown>;
}

/** Starts an operation as the owner of a locked resource, in place of an earlier owner that the table has dealt with. */
export async function startOwning<Kind extends OperationKind>(
  requester: Requester,
  kind: Kind,
  resource: Ownable,
  input: OperationInputs[Kind],
  options?: StartOptions,
): Promise<Operation> {
  if (options?.admission) await revokeOperation(requester.site, resource.operationId);
  const operation = await startOperation(requester, kind, resource, input, options);
  await resource.update({ operationId: operation.id });
  return operation;
}

/** Gives an operation a second locked resource, which it concerns. It is made available again when the operation ends. */
export async function alsoOwn(operation: Operation, resource: Ownable): Promise<void> {
  await resource.update({ operationId: operation.id });
  await operation.update({ ownsOthers: true });
}

export async function revokeOwner(site: Site, resource: Ownable): Promise<void> {
  await revokeOperation(site, resource.operationId);
  await resource.update({ operationId: null });
}

/** An administrator's override: whatever was under way is cancelled. */
export async function overrideStatus<Status>(
  site: Site,
  resource: Ownable & { update(values: { status: Status }): Promise<unknown> },
  status: Status,
): Promise<void> {
  await revokeOwner(site, resource);
  await resource.update({ status });
}

function requireOwner<Resource extends Ownable>(job: Job, resource: Resource | null | undefined): Resource {
  if (resource?.operationId !== job.id) throw new StepFailed('cancelled');
  return resource;
}

export async function lockOperation(id: string): Promise<Operation> {
  const operation = await findOperation(id, { lock: true });
  if (!operation) throw new StepFailed('cancelled');
  return operation;
}

/** The last step of an operation that owns nothing, or nothing any more. */
export function endUnowned(site: Site, job: Job): Promise<void> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    if (!operation.finishedAt) await endOperation(site, operation);
  });
}

export type Change<Resource, Result = unknown> = (resource: Resource, operation: Operation) => Promise<Result>;

type Conclusion<Resource> = (site: Site, job: Job, change: Change<Resource>) => Promise<void>;

export interface OwnerSteps<Resource> {
  /** A step on the way forward. It fails if the job has lost its resource or is rolling back. */
  advance: <Result>(job: Job, change: Change<Resource, Result>) => Promise<Result>;
  /** The last step, after a rollback or past the point of no return. It happens once, and `change` only for the owner. */
  conclude: Conclusion<Resource>;
  /** A last step that is the point of no return. It fails if the job has been cancelled, so that its work is undone. */
  succeed: Conclusion<Resource>;
  /** The same for a deletion, which cannot be undone. A cancel has come too late for it. */
  forget: Conclusion<Resource>;
}

/** The database steps that a workflow takes on a resource. */
export function ownerSteps<Resource extends Ownable>(
  lock: (id: string) => Promise<Resource | null>,
): OwnerSteps<Resource> {
  const ending =
    (ifCancelled: 'ends' | 'fails' | 'is too late'): Conclusion<Resource> =>
    (site, job, change) =>
      transaction(async () => {
        const resource = await lock(job.resourceId);
        const operation = await lockOperation(job.id);
        if (operation.finishedAt) return;
        if (operation.failure && ifCancelled === 'fails') throw new StepFailed('cancelled');
        if (resource?.operationId === job.id) {
          if (ifCancelled === 'is too late') await operation.update({ failure: null });
          await resource.update({ operationId: null });
          await change(resource, operation);
        }
        await endOperation(site, operation);
      });

  return {
    advance: (job, change) =>
      transaction(async () => {
        const resource = requireOwner(job, await lock(job.resourceId));
        const operation = await lockOperation(job.id);
        if (operation.failure) throw new StepFailed('cancelled');
        return change(resource, operation);
      }),
    conclude: ending('ends'),
    succeed: ending('fails'),
    forget: ending('is too late'),
  };
}

export const forcedIf = (force: boolean): StartOptions => (force ? { admission: 'forced' } : {});
