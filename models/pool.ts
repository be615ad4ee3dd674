import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import type { Capabilities } from '../domain/extra-specs.js';
import type { Candidate, Capacity } from '../domain/placement.js';
import { JSONB, key, Resource, resourceColumns, TEXT } from './columns.js';
import { query } from './database.js';

/** A pool as its backend's worker last reported it. */
export class Pool extends Model<InferAttributes<Pool>, InferCreationAttributes<Pool>> {
  declare name: string;
  declare backend: string;
  declare zone: string;
  declare capacity: Capacity;
  declare capabilities: Capabilities;
  /** The evacuation that closed it to new shares. */
  declare closedBy: string | null;

  static define(sequelize: Sequelize): void {
    Pool.init(
      {
        name: key(),
        backend: TEXT,
        zone: TEXT,
        capacity: JSONB,
        capabilities: JSONB,
        closedBy: TEXT,
      },
      { sequelize, timestamps: false },
    );
  }
}

export class AvailabilityZone extends Resource<AvailabilityZone> {
  declare name: string;

  static define(sequelize: Sequelize): void {
    AvailabilityZone.init({ ...resourceColumns(), name: TEXT }, { sequelize });
  }
}

export type PoolStanding = Candidate & { up: boolean; reportedAt: Date };

/** SQL, because every placement waits for these sums while it holds the placement lock. */
export function readPools(downAfterSeconds: number): Promise<PoolStanding[]> {
  return query<PoolStanding>(
    `SELECT name, pools.zone, capacity, capabilities, reported_at AS "reportedAt", up,
            up AND NOT disabled AND closed_by IS NULL AS open,
            (SELECT coalesce(sum(gb), 0)::float8 FROM pool_claims WHERE pool = name) AS "provisionedGb"
       FROM pools JOIN services USING (backend), LATERAL (SELECT reported_at > now() - make_interval(secs => $1) AS up) AS liveness
      ORDER BY name`,
    [downAfterSeconds],
  );
}

/** Makes one row of each pool's claims. SQL, so that nobody sees the sum change. */
export async function foldClaims(): Promise<void> {
  await query(
    `WITH folded AS (
       DELETE FROM pool_claims WHERE ctid = ANY(ARRAY(
         SELECT ctid FROM pool_claims WHERE pool IN (SELECT pool FROM pool_claims GROUP BY 1 HAVING count(*) > 1)
            FOR UPDATE SKIP LOCKED)) RETURNING pool, gb)
     INSERT INTO pool_claims SELECT pool, sum(gb) FROM folded GROUP BY 1 HAVING sum(gb) <> 0`,
  );
}
