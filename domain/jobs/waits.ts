// Why a job does not go on. An error is passing, and is tried again unseen; final, and fails the job; or one of these.
import type { Failure } from '../failures.js';
import { OPERATION_KINDS, type OperationKind } from '../operations.js';
import { isRecord } from '../values.js';

export interface Wait {
  on:
    /** Another job, as the table of jobs has it. */
    | 'job'
    /** Something outside, which may come by itself: a host, a worker, a client. */
    | 'outside'
    /** A step that can be neither skipped nor undone keeps failing. */
    | 'repair';
  /** Completes "It waits for", and is safe to show to a tenant. */
  for: string;
  /** What an operator can do. */
  remedy: string;
  /** For administrators: it may name hosts, datasets and commands. */
  cause?: string;
  /** It is part of ordinary work, so nobody is alarmed. */
  routine?: boolean;
}

export interface RecordedWait extends Wait {
  since: string;
}

export function isWait(value: unknown): value is Wait {
  return isRecord(value) && [value.on, value.for, value.remedy].every((field) => typeof field === 'string');
}

/** The key of a workflow's memo under which it tells of a step that it keeps repeating. */
export const WAIT_MEMO = 'wait';

export const waitForJob = (kind: OperationKind, id: string): Wait => ({
  on: 'job',
  for: `another job (${OPERATION_KINDS[kind].title}) to end`,
  remedy: `See operation ${id}.`,
  routine: true,
});

export const waitForService = (cause: string): Wait => ({
  on: 'outside',
  for: 'its storage to answer',
  remedy: 'Bring back the host, pool or service that the cause names. The job then goes on by itself.',
  cause,
});

export const waitForWorker = (queue: string): Wait => ({
  on: 'outside',
  for: 'a worker that serves its backend',
  remedy: 'Start `shareflow worker` for that backend.',
  cause: `No worker takes tasks from the queue ${queue}.`,
});

export const waitForRepair = (step: string, { message, cause }: Failure): Wait => ({
  on: 'repair',
  for: `an operator, because the step "${step}" keeps failing`,
  remedy: 'Remove the cause. The step is tried again every few seconds.',
  cause: cause ?? message,
});
