import { Client, Connection } from '@temporalio/client';
import type { Stack } from './stack.js';

export function withTemporal<Result>(stack: Stack, work: (client: Client) => Promise<Result>) {
  const connection = Connection.lazy({ address: stack.description.temporal });
  return work(new Client({ connection })).finally(() => connection.close());
}

/** Ends a workflow without its knowing, as the Terminate button in Temporal's UI does. */
export async function terminate(stack: Stack, workflowId: string) {
  await withTemporal(stack, (client) => client.workflow.getHandle(workflowId).terminate());
}
