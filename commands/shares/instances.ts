import { Actor } from '../../domain/actor.js';
import type { ShareStatus } from '../../domain/share-states.js';
import { deleteReplica, resetReplicaStatus } from '../replicas/lifecycle.js';
import { deleteShare } from './delete.js';
import { getInstance } from './list.js';
import { resetShareStatus } from './update.js';

/** An instance's status is its share's, or its replica's. One that a migration is filling has none of its own. */
export async function resetInstanceStatus(actor: Actor, id: string, status: ShareStatus): Promise<void> {
  const instance = await getInstance(actor, id);
  await (instance.active ? resetShareStatus(actor, instance.shareId, status) : resetReplicaStatus(actor, id, status));
}

export async function forceDeleteInstance(actor: Actor, id: string): Promise<void> {
  const instance = await getInstance(actor, id);
  await (instance.active ? deleteShare(actor, instance.shareId, { force: true }) : deleteReplica(actor, id));
}
