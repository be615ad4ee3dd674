// What a failover would do if it began now. It changes nothing.
import { Refusal } from '../../domain/errors.js';
import { type Forecast, MAX_FORESEEN, type Prospect } from '../../domain/prospects.js';
import type { Site } from '../../domain/site.js';
import { Share, withInstance } from '../../models/share.js';
import { findService, instancesOn } from '../services/services.js';
import { heirThatIsUp } from './failover.js';

export async function planFailover(site: Site, host: string): Promise<Forecast> {
  const { backend } = await findService(host);
  const instances = await instancesOn(backend, { active: true });
  const id = instances.slice(0, MAX_FORESEEN).map(({ shareId }) => shareId);
  const prospects: Prospect[] = [];
  for (const share of await Share.findAll({ where: { id }, include: withInstance(), order: ['createdAt'] })) {
    const which = { shareId: share.id, name: share.name };
    try {
      const { pool, lastSyncedAt } = await heirThatIsUp(site, share, backend);
      prospects.push({ ...which, how: 'promote its replica', to: pool ?? undefined, lastSyncedAt });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      prospects.push({ ...which, obstacle: error.message });
    }
  }
  return { prospects, count: instances.length };
}
