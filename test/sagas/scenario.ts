import { expect } from 'vitest';
import { Refusal } from '../../domain/errors.js';
import type { Client } from '../support/client.js';
import type { Stack } from '../support/stack.js';

export interface Run {
  /** Starts the operation, and does whatever else it needs in order to end. */
  act: () => Promise<{ operationId: string }>;
  /** For a timer, which only the request that takes its resource can cancel. */
  cancel?: () => Promise<unknown>;
  check: (succeeded: boolean) => Promise<unknown>;
}
export type Scenario = (stack: Stack, user: Client) => Promise<Run>;

/** For a job that no route starts: its refusal as the API would give it. */
export function asAnswer(error: unknown) {
  if (error instanceof Refusal) return { status: error.status, operationId: '', message: error.message };
  throw error;
}

export const status = async (user: Client, path: string) => {
  const reply = await user.call('GET', path);
  return reply.status === 404 ? 'gone' : Object.values<any>(reply.body)[0].status;
};

export async function shareWithData(stack: Stack, user: Client, fields: object = {}) {
  const share = await user.createOpenShare({ availability_zone: 'nova', ...fields });
  await stack.nfs.write(share.path, 'data', share.id);
  const expectIntact = async () => {
    expect(await stack.nfs.read(share.path, 'data')).toBe(share.id);
    expect(await stack.nfs.access(share.path)).toBe('rw');
  };
  return { ...share, host: (await stack.admin.share(share.id)).host, expectIntact };
}
