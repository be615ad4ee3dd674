// Makes one step of a job fail until the fault is lifted, and looks at what the job and its share do meanwhile.
import { ApplicationFailure } from '@temporalio/common';
import { expect } from 'vitest';
import { createRecordActivities } from '../../activities/records.js';
import { OPERATION_KINDS, type OperationKind } from '../../domain/operations.js';
import { siteOf } from '../../runtime/config/site.js';
import type { Client } from '../support/client.js';
import { until } from '../support/until.js';
import { type Fault, finalError, type HarnessStack } from './harness.js';
import type { Scenario } from './scenario.js';

export interface LastingFault {
  step: string;
  /** An outage is waited out. A final error matters where the job can neither skip the step nor give up. */
  error: 'outage' | 'final';
  /** The step that fails once, so that the job rolls back. */
  after?: string;
}

/** While one of these steps is due, the share's data is in the middle of a change, or the step is what serves it. */
const NOT_WHOLE: Partial<Record<OperationKind, string[]>> = {
  revertShare: ['rollBack', 'markReverted', 'beginRollback', 'readmitClients'],
  promoteReplica: ['activateReplica', 'readmitClients'],
};

const SERVED_SHARES = `SELECT path FROM share_instances JOIN export_locations ON instance_id = share_instances.id
  JOIN access_rules USING (share_id) WHERE active AND state = 'active' AND status <> ALL ('{deleting,manage_starting,unmanage_starting}')`;

async function expectServed(stack: HarnessStack, what: string) {
  for (const { path } of await stack.sql(SERVED_SHARES))
    await expect(stack.nfs.list(path), what).resolves.toEqual(expect.any(Array));
}

export class LastingFaults {
  constructor(
    private readonly stack: HarnessStack,
    private readonly user: Client,
    private readonly kind: OperationKind,
    private readonly scenario: Scenario,
    private readonly patienceSeconds = 60,
  ) {}

  /** Finds the steps by running the job, once to its end and once into a rollback. */
  async list(): Promise<LastingFault[]> {
    const isOnStorage = (step: string) => !(step in createRecordActivities(siteOf(this.stack.config)));
    const clean = await this.stepsOf();
    const forward = clean.filter(({ mustSucceed }) => !mustSucceed).map(({ step }) => step);
    const after = forward.at(-1);
    // A rollback reads no verdict. A signal does, which may or may not come before the rollback has ended.
    const rollback = (after ? await this.stepsOf(after) : []).filter(({ step }) => step !== 'readVerdict');
    return [
      ...forward.filter(isOnStorage).map((step): LastingFault => ({ step, error: 'outage' })),
      ...clean.filter(({ mustSucceed }) => mustSucceed).map(({ step }): LastingFault => ({ step, error: 'final' })),
      ...rollback
        .filter(({ mustSucceed }) => mustSucceed)
        .map(({ step }): LastingFault => ({ step, error: 'final', after })),
    ];
  }

  async inflict({ step, error, after }: LastingFault) {
    const { stack, kind } = this;
    const what = `${step} has a lasting ${error === 'outage' ? 'outage' : 'error'}${after ? `, after ${after} has failed` : ''}`;
    let [id, isLifted, isRollingBack] = ['', false, false];
    const fault: Fault = async (call) => {
      if (call.type === after && !isRollingBack) {
        isRollingBack = true;
        throw finalError();
      }
      if (isLifted || call.type !== step || (after && !isRollingBack) || (id && id !== call.workflowId))
        return call.run();
      id = call.workflowId;
      throw error === 'outage' ? ApplicationFailure.retryable('injected', 'Unavailable') : finalError();
    };
    await this.run(what, fault, async (cancel) => {
      try {
        await until(() => id);
        const operation = await this.shown(id);
        if (!NOT_WHOLE[kind]?.includes(step)) await expectServed(stack, what);
        if (operation.finished_at) return;
        expect(operation.waiting, what).toMatchObject({
          on: error === 'outage' ? 'outside' : 'repair',
          cause: 'injected',
          remedy: expect.any(String),
        });
        if (operation.project_id)
          expect(await stack.admin.messages(operation.resource_id), what).toContainEqual(
            expect.objectContaining({ user_message: expect.stringContaining(operation.waiting.for) }),
          );
        await this.expectCancelAnswered(id, error, what, cancel);
      } finally {
        isLifted = true;
      }
    });
  }

  /** Waits until the job says what it waits for, or has ended and left the step to a clean-up. */
  private shown(id: string) {
    const read = async () => {
      await this.stack.hurryRelay(id);
      return (await this.stack.admin.get(`operations/${id}`)).operation;
    };
    return until(read, ({ waiting, finished_at }) => waiting ?? finished_at, this.patienceSeconds);
  }

  private async expectCancelAnswered(
    id: string,
    error: LastingFault['error'],
    what: string,
    cancel?: () => Promise<unknown>,
  ) {
    if (this.kind === 'cleanUp' && error === 'outage') await cancel?.();
    const { status, message } = await this.stack.admin.call('POST', `operations/${id}/action`, { cancel: null });
    if (status >= 300 && this.kind !== 'cleanUp')
      return expect([status, message], what).toEqual([
        400,
        expect.stringMatching(/too late|takes no cancel request\. .|no migration to cancel|has ended/),
      ]);
    // One that is rolling back already has nothing more to give up.
    if (error === 'outage') expect((await this.stack.admin.finish({ operationId: id })).state, what).toBe('cancelled');
  }

  /** In the order of their first calls, on the way forward and then on the way back. */
  private async stepsOf(failing?: string) {
    const steps = new Map<string, { step: string; mustSucceed: boolean }>();
    const hasNoWayBack = typeof OPERATION_KINDS[this.kind].cancel !== 'string' && this.kind !== 'syncAccess';
    let [id, isRollingBack] = ['', false];
    const note: Fault = async (call) => {
      if ((id ||= call.workflowId) !== call.workflowId) return call.run();
      const { committed, failure } = await this.stack.operation(id);
      const mustSucceed = isRollingBack || committed || failure !== null || hasNoWayBack;
      if (!steps.has(call.type) && (!failing || isRollingBack)) steps.set(call.type, { step: call.type, mustSucceed });
      if (call.type !== failing || isRollingBack) return call.run();
      isRollingBack = true;
      throw finalError();
    };
    await this.run(failing ? `${failing} fails` : 'no fault', note);
    return [...steps.values()];
  }

  private async run(what: string, fault: Fault, meanwhile?: (cancel?: () => Promise<unknown>) => Promise<unknown>) {
    const { stack } = this;
    const { act, check, cancel } = await this.scenario(stack, this.user);
    let state = '';
    try {
      await stack.under(this.kind, fault, async () => {
        [{ state }] = await Promise.all([stack.admin.finish(act()), meanwhile?.(cancel)]);
        await stack.settled();
      });
      // A cancelled job leaves its resource as a failed one does.
      await check(state === 'succeeded');
      expect(await stack.differences(), what).toEqual([]);
    } catch (error) {
      throw Object.assign(error, { message: `${what}: ${error.message}` });
    } finally {
      await stack.timersFired();
      await stack.tidy();
    }
  }
}
