import type { Actor } from '../domain/actor.js';
import { transaction } from '../models/database.js';

type Changing<Resource> = <Result>(
  actor: Actor,
  id: string,
  change: (resource: Resource) => Promise<Result>,
) => Promise<Result>;

/** How a command on a resource begins: in a transaction, `get` locks it and authorizes the actor. */
export function changing<Resource>(
  get: (actor: Actor, id: string, lock: boolean) => Promise<Resource>,
): Changing<Resource> {
  return (actor, id, change) => transaction(async () => change(await get(actor, id, true)));
}
