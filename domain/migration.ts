import { StepFailed } from './failures.js';
import { MIGRATION_FLAGS, type MigrationInput, type MigrationMethod } from './operations.js';
import type { TaskState } from './share-states.js';

export type MigrationPhase = 'starting' | 'copying' | 'verifying' | 'copied';

/** An attempt to switch, from the moment that clients are held until it succeeds or gives them back. */
export interface Cutover {
  attempt: string;
  /** Milliseconds since the epoch. An attempt that takes over from a dead one keeps it. */
  heldSince: number;
  /** All that was written before the hold has reached the destinations. */
  drained: boolean;
  /** The source's host decides it. Until that has been asked, clients may be writing to either side. */
  onHost?: boolean;
}

/** The task state that each method shows in each part of the first phase. */
export const PHASES = {
  driver: {
    starting: 'migration_driver_starting',
    copying: 'migration_driver_in_progress',
    verifying: 'migration_driver_in_progress',
    copied: 'migration_driver_phase1_done',
  },
  host: {
    starting: 'data_copying_starting',
    copying: 'data_copying_in_progress',
    verifying: 'data_copying_completing',
    copied: 'data_copying_completed',
  },
} as const satisfies Record<MigrationMethod, Record<MigrationPhase, TaskState>>;

/** Task states only move forward, so a step that is repeated cannot set one back. */
export function comesBefore(current: TaskState | null, method: MigrationMethod, phase: MigrationPhase): boolean {
  const order: (TaskState | null)[] = ['migration_starting', 'migration_in_progress', ...Object.values(PHASES[method])];
  return order.includes(current) && order.indexOf(current) < order.indexOf(PHASES[method][phase]);
}

export const SNAPSHOT_CLIENTS = 'clients of mounted snapshots would have to mount again. Deny their access first';

/** Prefers the drivers' own copy, and says which demand rules out the migration if one does. */
export function chooseMethod(
  { flags, forceHostAssisted }: MigrationInput,
  driversCanCopy: boolean,
  hasSnapshots: boolean,
  whyClientsCannotStay: string | undefined,
): MigrationMethod {
  const refuse = (message: string): never => {
    throw new StepFailed('refused', { message });
  };
  if (flags.nondisruptive && whyClientsCannotStay) refuse(`nondisruptive cannot be honoured: ${whyClientsCannotStay}.`);
  if (driversCanCopy && !forceHostAssisted) return 'driver';
  const why = 'these backends cannot copy to each other, and a host-assisted copy';
  const demanded = MIGRATION_FLAGS.filter((flag) => flags[flag]);
  if (demanded.length > 0) refuse(`${demanded.join(', ')} cannot be honoured: ${why} does not promise that.`);
  if (hasSnapshots) refuse(`The share has snapshots: ${why} cannot move them. Delete them first.`);
  return 'host';
}
