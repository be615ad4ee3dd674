// How full a share is, and what would be left of it without its pool.
import { literal } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import type { Protection } from '../../domain/protection.js';
import { query } from '../../models/database.js';
import type { Page } from '../../models/listing.js';
import type { Share } from '../../models/share.js';
import { listShares, type ShareQuery } from './list.js';

export interface OverviewQuery extends ShareQuery {
  protection?: Protection;
}

export interface Overview {
  id: string;
  share: Share;
  protection: Protection;
  lastSnapshotAt: Date | null;
  lastBackupAt: Date | null;
  /** Of the passive replica that is furthest behind. */
  replicatedAt: Date | null;
  port: number | null;
}

// SQL, so that one definition serves the filter and the view. "Share" is the name that Sequelize gives the table.
const REPLICAS = `FROM share_instances WHERE share_id = "Share".id AND replica_state <> 'active'`;
const BACKUPS = `FROM backups WHERE share_id = "Share".id AND project_id = "Share".project_id
  AND status IN ('available', 'restoring')`;
const IS_BEHIND = `"Share".id IN (
  SELECT share_id FROM share_instances
   WHERE replica_state <> 'active' AND (replica_state <> 'in_sync' OR sync_failure IS NOT NULL)
  UNION ALL SELECT share_id FROM schedules WHERE enabled AND last_result = 'failed')`;
const HAS_NO_COPY = `NOT EXISTS (SELECT ${REPLICAS}) AND NOT EXISTS (SELECT ${BACKUPS})`;

const CONDITIONS: Record<Protection, string> = {
  unprotected: HAS_NO_COPY,
  behind: `NOT (${HAS_NO_COPY}) AND ${IS_BEHIND}`,
  protected: `NOT (${HAS_NO_COPY}) AND NOT ${IS_BEHIND}`,
};

const FACTS = `SELECT "Share".id,
    CASE WHEN ${CONDITIONS.unprotected} THEN 'unprotected' WHEN ${IS_BEHIND} THEN 'behind' ELSE 'protected' END AS protection,
    (SELECT max(created_at) FROM snapshots WHERE share_id = "Share".id AND status = 'available') AS "lastSnapshotAt",
    (SELECT max(created_at) ${BACKUPS}) AS "lastBackupAt",
    (SELECT min(last_synced_at) ${REPLICAS}) AS "replicatedAt",
    (SELECT (capabilities ->> CASE "Share".protocol WHEN 'CIFS' THEN 'smb_port' ELSE 'nfs_port' END)::int
       FROM pools JOIN share_instances ON pool = pools.name WHERE share_id = "Share".id AND active) AS port
  FROM shares AS "Share" WHERE "Share".id = ANY($1)`;

/** A share that has gone meanwhile is left out. */
export async function overviewsOf(shares: Share[]): Promise<Overview[]> {
  const rows = await query<Omit<Overview, 'share'>>(FACTS, [shares.map(({ id }) => id)]);
  const byId = new Map(rows.map((facts) => [facts.id, facts]));
  return shares.flatMap((share) => {
    const facts = byId.get(share.id);
    return facts ? { ...facts, share } : [];
  });
}

export async function listOverviews(actor: Actor, { protection, ...asked }: OverviewQuery): Promise<Page<Overview>> {
  const page = await listShares(actor, asked, protection && literal(`(${CONDITIONS[protection]})`));
  return { ...page, rows: await overviewsOf(page.rows) };
}
