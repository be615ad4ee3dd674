// Finds the workflows that Temporal has lost or ended, with two questions however many there are.
import type { Client } from '@temporalio/client';
import { CONTROL_QUEUE } from '../../domain/operations.js';
import { recheckAllIfNew, recheckTimers } from '../../models/operation.js';

const CALL_TIMEOUT_MS = 5000;
/** Temporal's lists lag, and its clock is another. */
const OVERLAP_MS = 120_000;
/** What was ended while no process looked is found when the relay next comes to it. */
const FIRST_LOOK_BACK_MS = 3_600_000;
const NOT_BY_THEMSELVES = ['Terminated', 'TimedOut', 'Canceled', 'Failed'];

export class LossWatch {
  private lookedAt = Date.now() - FIRST_LOOK_BACK_MS;
  private knownRuns = new Set<string>();

  constructor(private readonly client: Client) {}

  async look(): Promise<void> {
    await this.noticeNewNamespace();
    await this.noticeEnds();
  }

  private async noticeNewNamespace(): Promise<void> {
    const { client } = this;
    const described = await client.withDeadline(Date.now() + CALL_TIMEOUT_MS, () =>
      client.workflowService.describeNamespace({ namespace: client.options.namespace }),
    );
    await recheckAllIfNew(described.namespaceInfo?.id ?? '');
  }

  private async noticeEnds(): Promise<void> {
    const startedAt = Date.now();
    const query = [
      `TaskQueue = '${CONTROL_QUEUE}'`,
      `ExecutionStatus IN (${NOT_BY_THEMSELVES.map((status) => `'${status}'`).join()})`,
      `CloseTime > '${new Date(this.lookedAt - OVERLAP_MS).toISOString()}'`,
    ].join(' AND ');
    const [runs, fresh] = [new Set<string>(), new Set<string>()];
    await this.client.withDeadline(startedAt + 6 * CALL_TIMEOUT_MS, async () => {
      for await (const { workflowId, runId } of this.client.workflow.list({ query })) {
        runs.add(runId);
        if (!this.knownRuns.has(runId)) fresh.add(workflowId);
      }
    });
    if (fresh.size > 0) await recheckTimers([...fresh]);
    [this.lookedAt, this.knownRuns] = [startedAt, runs];
  }
}
