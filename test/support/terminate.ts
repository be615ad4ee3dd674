import { Client, Connection } from '@temporalio/client';
import type { Stack } from './stack.js';

/** Ends a workflow without its knowing, as the Terminate button in Temporal's UI does. */
export async function terminate(stack: Stack, workflowId: string) {
  const connection = Connection.lazy({ address: stack.description.temporal });
  await new Client({ connection }).workflow
    .getHandle(workflowId)
    .terminate()
    .finally(() => connection.close());
}
