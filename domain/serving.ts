// How a share instance is served to its clients, and which job has made it so.
import type { ShareStatus } from './share-states.js';

export type ServingMode =
  /** As its access rules say. */
  | 'open'
  /** Every rule is applied as read-only. */
  | 'read-only'
  /** Clients wait. */
  | 'held'
  /** It is exported to no client. */
  | 'closed';

export interface Serving {
  mode: ServingMode;
  /** The id of an operation. */
  by: string | null;
}

/** What a job imposes for a while, and must lift. It is the only part of `Serving` that is stored. */
export interface Restriction extends Serving {
  mode: 'read-only' | 'held';
}

export const heldBy = (by: string | null): Restriction => ({ mode: 'held', by });
export const readOnlyBy = (by: string): Restriction => ({ mode: 'read-only', by });

export interface ServedInstance {
  active: boolean;
  isPassiveReplica: boolean;
  provisioned: boolean;
  status: ShareStatus;
  restriction: Restriction | null;
}

/** `owner` is the operation at work on the instance. A status that was only reset to `deleting` shuts nobody out. */
export function servingOf(instance: ServedInstance, owner: string | null): Serving {
  const leaving = owner !== null && (instance.status === 'deleting' || instance.status === 'unmanage_starting');
  const hasClients = instance.provisioned && (instance.active || instance.isPassiveReplica);
  if (leaving || !hasClients) return { mode: 'closed', by: owner };
  return instance.restriction ?? (instance.active ? { mode: 'open', by: null } : { mode: 'read-only', by: owner });
}
