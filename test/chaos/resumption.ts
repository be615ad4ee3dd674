import { Client, Connection, WorkflowNotFoundError } from '@temporalio/client';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';

const millis = (time: any) => (time ? Number(time.seconds) * 1000 + (time.nanos ?? 0) / 1e6 : 0);

/** Says so if it has no running workflow, or work in hand that nobody has taken up or reported on since. */
async function stallOf(client: Client, id: string, since: number) {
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
    if (status.name !== 'RUNNING') return `${id} is ${status.name}`;
    const steps = raw.pendingActivities?.map(
      ({ activityType, attempt }) => `${activityType?.name} (attempt ${attempt})`,
    );
    const isUntouched = touched.some((times) => times.every((time) => millis(time) < since));
    return isUntouched && `${id} is at ${steps?.join() || 'a workflow task'}`;
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return `${id} has no workflow`;
    throw error;
  }
}

/** Waits until every server answers again. Returns the seconds from then until each unfinished operation has moved, and which was last. */
export async function secondsToResume(stack: Stack) {
  const connection = Connection.lazy({ address: stack.description.temporal });
  const client = new Client({ connection });
  // One that waits for another job has no workflow yet, and that job may be waiting for a host.
  const unfinished = async () =>
    (await stack.sql(`SELECT id FROM operations WHERE finished_at IS NULL AND waits_for = '{}'`)).map(({ id }) => id);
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
    let last = '';
    await until(
      async () => {
        const open = (await unfinished()).filter((id) => stalled.includes(id));
        const verdicts = await Promise.all(open.map((id) => stallOf(client, id, since)));
        last = verdicts.filter(Boolean).join('; ') || last;
        return (stalled = open.filter((_, index) => verdicts[index]));
      },
      (ids) => ids.length === 0,
    );
    return { seconds: (Date.now() - since) / 1000, last };
  } finally {
    await connection.close();
  }
}
