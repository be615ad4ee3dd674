import type { Leg, Standing } from '../../commands/evacuations/campaign.js';
import type { Forecast } from '../../domain/prospects.js';
import type { Rebalancing } from '../../domain/rebalancing.js';
import { sum } from '../../domain/values.js';
import type { Operation } from '../../models/operation.js';
import { timestamp } from '../http/view.js';

export function campaignView(campaign: Operation, { waiting, legs }: Standing): object {
  const sharesThatAre = (wanted: Leg['state']): string[] =>
    legs.flatMap(({ state, shareIds }) => (state === wanted ? shareIds : []));
  const failed = legs.flatMap(({ state, shareIds, reason }) =>
    state === 'failed' ? shareIds.map((id): [string, string | undefined] => [id, reason]) : [],
  );
  const notMoved = Object.entries({ ...Object.fromEntries(failed), ...campaign.progress.skipped });
  const total = waiting.length + legs.length;
  return {
    id: campaign.id,
    state: campaign.state,
    total_progress: total === 0 ? 100 : Math.floor(sum(legs.map(({ percent }) => percent)) / total),
    waiting,
    moving: sharesThatAre('moving'),
    ready: sharesThatAre('ready'),
    moved: sharesThatAre('moved'),
    not_moved: notMoved.map(([id, reason]) => ({ share_id: id, reason })),
    created_at: timestamp(campaign.createdAt),
    finished_at: timestamp(campaign.finishedAt),
  };
}

export function forecastView({ prospects, count }: Forecast): object {
  const shares = prospects.map(({ shareId, name, how = null, to = null, lastSyncedAt = null, obstacle = null }) => ({
    share_id: shareId,
    name,
    how,
    to,
    last_synced_at: timestamp(lastSyncedAt),
    obstacle,
  }));
  return { shares, count };
}

const tenths = (percent: number): number => Math.round(10 * percent) / 10;

export function planView({ moves, pools }: Rebalancing, maxFullness: number): object {
  return {
    moves: moves.map(({ shareId, from, to, usedBytes }) => ({ share_id: shareId, from, to, used_bytes: usedBytes })),
    pools: pools.map(({ name, before, after }) => ({ name, fullness: tenths(before), fullness_after: tenths(after) })),
    still_too_full: pools.filter(({ after }) => after > maxFullness).map(({ name }) => name),
  };
}
