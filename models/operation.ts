import type { CreationOptional, NonAttribute, Sequelize } from 'sequelize';
import type { Failure } from '../domain/failures.js';
import type { Concern } from '../domain/jobs/claims.js';
import type { RecordedWait } from '../domain/jobs/waits.js';
import type { Cutover } from '../domain/migration.js';
import type {
  OperationInputs,
  OperationKind,
  OperationRequest,
  OperationState,
  Progress,
  ResourceType,
  Verdict,
} from '../domain/operations.js';
import { Backup } from './backup.js';
import { ARRAY, BOOLEAN, DATE, defaulting, JSONB, key, nullable, Resource, resourceColumns, TEXT } from './columns.js';
import { database, query } from './database.js';
import { fromJson } from './json-rows.js';
import { msUntil } from './notices.js';
import { ShareInstance } from './share-instance.js';
import { Share } from './share.js';
import { Snapshot } from './snapshot.js';

/** The record of one job. Its id is its workflow's id. */
export class Operation extends Resource<Operation> {
  declare kind: OperationKind;
  declare resourceType: ResourceType;
  declare resourceId: string;
  declare projectId: string | null;
  declare userId: string;
  declare requestId: string;
  declare parentId: string | null;
  declare input: OperationInputs[OperationKind];
  declare state: CreationOptional<OperationState>;
  declare progress: CreationOptional<Progress>;
  declare request: OperationRequest | null;
  declare committed: CreationOptional<boolean>;
  /** The resources that its claims apply to. */
  declare concerns: Concern[];
  /** It has not begun, and does when these operations have ended. If it is cancelled first, they stay listed. */
  declare waitsFor: CreationOptional<string[]>;
  declare waiting: RecordedWait | null;
  /** It owns other resources besides its own. */
  declare ownsOthers: CreationOptional<boolean>;
  /** Its storage is lost, so it takes no more steps there, and only records its end. */
  declare abandoned: CreationOptional<boolean>;
  declare failure: Failure | null;
  /** A migration's current attempt to switch. */
  declare cutover: Cutover | null;
  declare deadline: Date | null;
  /** When the relay should next compare this row with Temporal. */
  declare relayAt: Date | null;
  /** The workflow has yet to be told that this row changed. */
  declare signalDue: CreationOptional<boolean>;
  declare finishedAt: Date | null;

  get verdict(): NonAttribute<Verdict> {
    return { request: this.request, committed: this.committed, failure: this.failure };
  }

  get finishing(): NonAttribute<boolean> {
    return this.committed || Boolean(this.failure);
  }

  get isStuck(): NonAttribute<boolean> {
    return !this.finishedAt && !!this.waiting && !this.waiting.routine;
  }

  is<Kind extends OperationKind>(kind: Kind): this is OperationOf<Kind> {
    return this.kind === kind;
  }

  static define(sequelize: Sequelize): void {
    Operation.init(
      {
        ...resourceColumns(),
        id: key(),
        kind: TEXT,
        resourceType: TEXT,
        resourceId: TEXT,
        projectId: nullable(TEXT),
        userId: TEXT,
        requestId: TEXT,
        parentId: nullable(TEXT),
        input: JSONB,
        state: defaulting(TEXT, 'pending'),
        progress: defaulting(JSONB, {}),
        request: nullable(TEXT),
        committed: defaulting(BOOLEAN, false),
        concerns: ARRAY(TEXT),
        waitsFor: defaulting(ARRAY(TEXT), []),
        waiting: nullable(JSONB),
        ownsOthers: defaulting(BOOLEAN, false),
        abandoned: defaulting(BOOLEAN, false),
        failure: nullable(JSONB),
        cutover: nullable(JSONB),
        deadline: nullable(DATE),
        relayAt: nullable(DATE),
        signalDue: defaulting(BOOLEAN, false),
        finishedAt: nullable(DATE),
      },
      { sequelize },
    );
  }
}

const operationFrom = fromJson(() => Operation);

/** SQL, because every step makes this query, and `findByPk` takes three times as long. */
export async function findOperation(id: string, { lock = false } = {}): Promise<Operation | null> {
  const sql = `SELECT to_json(operations) AS whole FROM operations WHERE id = $1 ${lock ? 'FOR UPDATE' : ''}`;
  const [row] = await query<{ whole: unknown }>(sql, [id]);
  return row ? operationFrom(row.whole) : null;
}

/** Makes whatever an operation still holds available again. */
export async function releaseOwned(operationId: string): Promise<void> {
  const where = { operationId };
  const [, shares] = await Share.update({ operationId: null }, { where, returning: true });
  await ShareInstance.update({ status: 'available' }, { where: { shareId: shares.map(({ id }) => id), active: true } });
  await Snapshot.update({ operationId: null, status: 'available' }, { where });
  await Backup.update({ status: 'available' }, { where: { ...where, status: 'restoring' } });
  await Backup.update({ operationId: null }, { where });
}

/** Takes the rows that the relay should look at, and keeps other relays off them for a while. SQL, to do both at once. */
export function claimDueOperations(limit: number, leaseSeconds: number): Promise<Operation[]> {
  return database().query(
    `UPDATE operations SET relay_at = now() + make_interval(secs => $2)
      WHERE id IN (SELECT id FROM operations WHERE relay_at <= now() ORDER BY relay_at LIMIT $1 FOR UPDATE SKIP LOCKED)
     RETURNING *`,
    { bind: [limit, leaseSeconds], model: Operation, mapToModel: true },
  );
}

/** SQL, so that the new id is never recorded without its consequence. */
export async function recheckAllIfNew(namespaceId: string): Promise<void> {
  await query(
    `WITH changed AS (UPDATE temporal_namespace SET id = $1 WHERE id <> $1 RETURNING id),
          schedules AS (UPDATE schedule_comparison SET due_at = 'epoch' WHERE EXISTS (SELECT FROM changed))
     UPDATE operations SET relay_at = now() WHERE relay_at IS NOT NULL AND EXISTS (SELECT FROM changed)`,
    [namespaceId],
  );
}

/** Timers and replicas are otherwise seldom looked at. SQL, to leave `updated_at` and wait for no row. */
export async function recheckTimers(ids: string[]): Promise<void> {
  await query(
    `UPDATE operations SET relay_at = now() WHERE id IN (SELECT id FROM operations
      WHERE id = ANY($1) AND finished_at IS NULL AND deadline IS NOT NULL AND relay_at > now() FOR UPDATE SKIP LOCKED)`,
    [ids],
  );
}

export const msUntilRelayIsDue = (): Promise<number> => msUntil('SELECT min(relay_at) FROM operations');

/**
 * Records that the workflow runs and knows of the request, unless another request has come since. If a crash loses
 * this, the relay only looks again. So it does not wait for the disk with a row that the first step needs, which
 * takes SQL.
 */
export async function markRelayed({ id, request }: Operation, nextCheck: Date): Promise<void> {
  await query(
    `UPDATE operations SET signal_due = false,
            state = CASE WHEN state = 'pending' AND waits_for = '{}' THEN 'running' ELSE state END,
            relay_at = CASE WHEN finished_at IS NULL THEN $3::timestamptz END
      WHERE id = $1 AND relay_at IS NOT NULL AND (request IS NOT DISTINCT FROM $2 OR NOT signal_due)
     RETURNING set_config('synchronous_commit', 'off', true)`,
    [id, request, nextCheck],
  );
}

export type OperationOf<Kind extends OperationKind> = Operation & { input: OperationInputs[Kind] };
