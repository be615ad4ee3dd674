import { Client, Connection, WorkflowNotFoundError } from '@temporalio/client';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';

const millis = (time: any) => (time ? Number(time.seconds) * 1000 + (time.nanos ?? 0) / 1e6 : 0);

/** Whether it has no running workflow, or work in hand that nobody has taken up or reported on since. */
async function isStalled(client: Client, id: string, since: number) {
  try {
    const { status, raw } = await client.workflow.getHandle(id).describe();
    const touched = [
      ...(raw.pendingWorkflowTask ? [[raw.pendingWorkflowTask.startedTime]] : []),
      ...(raw.pendingActivities ?? []).map((one) => [
        one.lastStartedTime,
        one.lastHeartbeatTime,
        one.lastAttemptCompleteTime,
      ]),
    ];
    return status.name !== 'RUNNING' || touched.some((times) => times.every((time) => millis(time) < since));
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return true;
    throw error;
  }
}

/** Waits until every server answers again. Returns the seconds from then until each unfinished operation has moved. */
export async function secondsToResume(stack: Stack) {
  const connection = Connection.lazy({ address: stack.description.temporal });
  const client = new Client({ connection });
  const unfinished = async () =>
    (await stack.sql('SELECT id FROM operations WHERE finished_at IS NULL')).map(({ id }) => id);
  try {
    let stalled = await stack.eventually(async () => {
      await Promise.all([
        stack.admin.get('shares'),
        stack.zfs('list', 'backups'),
        fetch(stack.description.temporal_ui),
      ]);
      return unfinished();
    });
    const since = Date.now();
    await until(
      async () => {
        const open = (await unfinished()).filter((id) => stalled.includes(id));
        const verdicts = await Promise.all(open.map((id) => isStalled(client, id, since)));
        return (stalled = open.filter((_, index) => verdicts[index]));
      },
      (ids) => ids.length === 0,
    );
    return (Date.now() - since) / 1000;
  } finally {
    await connection.close();
  }
}
