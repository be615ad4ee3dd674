// Carries the operations table over to Temporal: starts workflows, revives lost ones, delivers requests, and
// notes what each waits for.
import {
  type Client,
  WorkflowExecutionAlreadyStartedError,
  type WorkflowExecutionDescription,
  WorkflowNotFoundError,
} from '@temporalio/client';
import PQueue from 'p-queue';
import { blockersOf, release, waitersFor } from '../../commands/operations/admission.js';
import { jobOf } from '../../commands/operations/lifecycle.js';
import { recordWait } from '../../commands/operations/waits.js';
import { listServices } from '../../commands/services/services.js';
import { messageOf } from '../../domain/errors.js';
import { type Wait, waitForJob, waitForService } from '../../domain/jobs/waits.js';
import type { Log } from '../../domain/log.js';
import { backendQueue, CONTROL_QUEUE, NEVER, OPERATION_KINDS } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { claimDueOperations, markRelayed, msUntilRelayIsDue, Operation } from '../../models/operation.js';
import { PROJECT_ID, RESOURCE_ID } from './temporal.js';
import { queuesOfLongSteps, waitOf } from './workflow-waits.js';

const RECHECK_SECONDS = 3;
const SWEEP_SIZE = 500;
const CALL_TIMEOUT_MS = 5000;
const [HOUR_MS, DAY_MS] = [3_600_000, 86_400_000];
/** Timers that fall due together need Temporal for themselves, and not for questions about them. */
const OVERDUE_MS = 15_000;

/** A timer or a replica is looked at less often as it ages, so that thousands cost nothing, and after its deadline. */
function nextCheck({ deadline, createdAt, waitsFor }: Operation): Date {
  const now = Date.now();
  if (waitsFor.length > 0) return new Date(now);
  const soon = now + RECHECK_SECONDS * 1000;
  if (!deadline) return new Date(soon);
  const byAge = now + Math.min(now - createdAt.getTime(), deadline < NEVER ? DAY_MS : HOUR_MS);
  const byDeadline = Math.max(deadline.getTime(), now) + OVERDUE_MS;
  return new Date(Math.max(soon, Math.min(byAge, byDeadline)));
}

export class Relay {
  private readonly inFlight = new Map<string, Promise<void>>();

  constructor(
    private readonly client: Client,
    private readonly site: Site,
    private readonly log: Log,
  ) {}

  /** For a row that this process has just committed. If it fails, a sweep makes up for it. */
  readonly onChange = (operation: Operation): void => {
    const isNew = !operation.signalDue;
    void this.inOrder(operation, () =>
      isNew && operation.waitsFor.length === 0 ? this.start(operation, 'new') : this.reconcile(operation),
    );
  };

  /** Spares those that waited for it the time until the next sweep. */
  readonly onEnd = (ended: Operation): void => {
    waitersFor(ended).then(
      (waiters) => waiters.forEach((waiter) => void this.inOrder(waiter, () => this.reconcile(waiter))),
      () => undefined,
    );
  };

  /** Returns the milliseconds until the next row is due. */
  async sweep(): Promise<number> {
    const due = await claimDueOperations(SWEEP_SIZE, RECHECK_SECONDS);
    await new PQueue({ concurrency: 8 }).addAll(
      due.map((operation) => () => this.inOrder(operation, () => this.reconcile(operation))),
    );
    return msUntilRelayIsDue();
  }

  async idle(): Promise<void> {
    await Promise.all(this.inFlight.values());
  }

  /** One operation's calls keep their order, so that a cancel cannot overtake the start. */
  private inOrder(operation: Operation, call: () => Promise<void>): Promise<void> {
    const { id } = operation;
    const queued = (this.inFlight.get(id) ?? Promise.resolve())
      .then(() => this.client.withDeadline(Date.now() + CALL_TIMEOUT_MS, call))
      .then(() => markRelayed(operation, nextCheck(operation)))
      .catch((error: unknown) =>
        this.log.warn({ operationId: id, cause: messageOf(error) }, 'Temporal was not reached'),
      )
      .finally(() => this.inFlight.get(id) === queued && this.inFlight.delete(id));
    this.inFlight.set(id, queued);
    return queued;
  }

  /** Starts an operation that was told to wait, if it need not any more. One that was cancelled only has to end. */
  private async admit(operation: Operation): Promise<void> {
    const [blocker] = operation.failure ? [] : await blockersOf(operation);
    if (blocker) return recordWait(this.site, operation, waitForJob(blocker.kind, blocker.id));
    await ((await release(operation)) ? this.start(operation, 'new') : this.revive(operation));
  }

  private async reconcile(operation: Operation): Promise<void> {
    if (operation.abandoned) return this.takeOff(operation);
    if (operation.waitsFor.length > 0) return this.admit(operation);
    const workflow = this.client.workflow.getHandle(operation.id);
    const { signalDue, request } = operation;
    try {
      if (signalDue && request) await workflow.signal(request);
      else await this.observe(operation, await workflow.describe());
    } catch (error) {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
      await this.revive(operation);
    }
  }

  /** Stops the run that may wait for lost storage, and starts one that only records the end. */
  private async takeOff(operation: Operation): Promise<void> {
    try {
      const { status, memo, runId } = await this.client.workflow.getHandle(operation.id).describe();
      if (status.name === 'RUNNING' && memo?.abandoned !== true)
        await this.client.workflow.getHandle(operation.id, runId).terminate('Its storage is lost.');
    } catch (error) {
      if (!(error instanceof WorkflowNotFoundError)) throw error;
    }
    await this.revive(operation);
  }

  private async observe(operation: Operation, description: WorkflowExecutionDescription): Promise<void> {
    if (description.status.name !== 'RUNNING') return this.revive(operation);
    // A replica's state tells how its endless syncs fare.
    const isEndless = operation.deadline !== null && operation.deadline >= NEVER;
    if (isEndless) return;
    await recordWait(this.site, operation, waitOf(description) ?? (await this.waitForDownBackend(description)));
  }

  /** A step that hangs in a command reports no error. */
  private async waitForDownBackend(description: WorkflowExecutionDescription): Promise<Wait | null> {
    const queues = queuesOfLongSteps(description);
    const services = queues.length > 0 ? await listServices() : [];
    const down = services.find(
      (one) => queues.includes(backendQueue(one.backend)) && !one.isUp(this.site.serviceDownSeconds),
    );
    return down ? waitForService(`The backend ${down.backend} is down.`) : null;
  }

  /** The row is read again, because the workflow may have closed by finishing it. A new run needs no signal. */
  private async revive({ id }: Operation): Promise<void> {
    const operation = await Operation.findByPk(id);
    if (!operation || operation.finishedAt) return;
    if (operation.state === 'running' && !operation.abandoned)
      this.log.warn({ operationId: id }, 'A workflow is gone, and is started again');
    await this.start(operation, 'resumed');
  }

  private async start(operation: Operation, how: 'new' | 'resumed'): Promise<void> {
    const { id, kind, resourceId, projectId, deadline } = operation;
    try {
      await this.client.workflow.start(kind, {
        workflowId: id,
        taskQueue: CONTROL_QUEUE,
        args: [jobOf(operation, how === 'resumed')],
        workflowIdReusePolicy: how === 'new' ? 'REJECT_DUPLICATE' : 'ALLOW_DUPLICATE',
        // How long a dead worker holds a workflow up. Timers must be punctual, and have little to do.
        workflowTaskTimeout: deadline ? '2s' : '5s',
        requestEagerStart: true,
        ...(operation.abandoned && { memo: { abandoned: true } }),
        staticSummary: `${OPERATION_KINDS[kind].title} \`${resourceId}\``,
        typedSearchAttributes: [
          { key: RESOURCE_ID, value: resourceId },
          ...(projectId ? [{ key: PROJECT_ID, value: projectId }] : []),
        ],
      });
      this.log.info({ requestId: operation.requestId, operationId: id }, 'Started a workflow');
    } catch (error) {
      if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    }
  }
}
