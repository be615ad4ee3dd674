// Affinity is kept in the metadata of both shares, as in Manila.
import { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { backendOf } from '../../domain/hosts.js';
import type { Demand } from '../../domain/placement.js';
import { isUuid, splitList } from '../../domain/values.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Share } from '../../models/share.js';
import { getShare } from './load.js';

export interface SchedulerHints {
  same_host?: string;
  different_host?: string;
  only_host?: string;
}

const KEYS = { same_host: '__affinity_same_host', different_host: '__affinity_different_host' } as const;

export async function recordAffinity(actor: Actor, share: Share, hints: SchedulerHints): Promise<void> {
  for (const hint of ['same_host', 'different_host'] as const) {
    for (const id of splitList(hints[hint] ?? '')) {
      if (!isUuid(id)) throw new Invalid(`The hint ${hint} takes share ids, not "${id}".`);
      const other = await getShare(actor, id, true);
      for (const [one, linked] of [
        [share, other],
        [other, share],
      ] as const) {
        const ids = [...splitList(one.metadata[KEYS[hint]] ?? ''), linked.id];
        await one.update({ metadata: { ...one.metadata, [KEYS[hint]]: ids.join(',') } });
      }
    }
  }
}

export const hasAffinity = ({ metadata }: Share): boolean => Object.values(KEYS).some((key) => metadata[key]);

/** The backends that a share must be on, and those that it must not. A share that is gone no longer counts. */
export async function affinityOf({ metadata }: Share): Promise<Pick<Demand, 'near' | 'apart'>> {
  async function backendsOf(key: string): Promise<string[]> {
    const shareId = splitList(metadata[key] ?? '').filter(isUuid);
    const instances = shareId.length === 0 ? [] : await ShareInstance.findAll({ where: { shareId, active: true } });
    return instances.flatMap(({ pool }) => (pool === null ? [] : backendOf(pool)));
  }
  return { near: await backendsOf(KEYS.same_host), apart: await backendsOf(KEYS.different_host) };
}
