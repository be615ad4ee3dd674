import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Answer } from '../../api/app.js';
import { GIB } from '../../domain/values.js';
import { query } from '../../models/database.js';
import { Operation } from '../../models/operation.js';

/** Read from the database at each scrape, and so the same in every process. Each gives `value` and its labels. */
const STANDINGS: Record<string, [help: string, labels: string[], sql: string]> = {
  operations_running: [
    'Operations that have not ended, timers included.',
    ['kind'],
    'SELECT kind, count(*) AS value FROM operations WHERE finished_at IS NULL GROUP BY 1',
  ],
  operation_oldest_seconds: [
    'The age of the oldest running operation. A timer counts from its deadline.',
    ['kind'],
    `SELECT kind, max(extract(epoch FROM now() - coalesce(deadline, created_at))) AS value FROM operations
     WHERE finished_at IS NULL AND coalesce(deadline, created_at) < now() GROUP BY 1`,
  ],
  operation_waiting_seconds: [
    'How long the operation that has waited longest has. Waits that are part of ordinary work do not count.',
    ['kind', 'on'],
    `SELECT kind, waiting->>'on' AS on, max(extract(epoch FROM now() - (waiting->>'since')::timestamptz)) AS value
     FROM operations WHERE finished_at IS NULL AND waiting IS NOT NULL AND NOT waiting @> '{"routine": true}' GROUP BY 1, 2`,
  ],
  replica_lag_seconds: [
    'The time since the last good sync of the replica that is furthest behind.',
    ['pool'],
    `SELECT pool, max(extract(epoch FROM now() - coalesce(last_synced_at, updated_at))) AS value FROM share_instances
     WHERE NOT active AND replica_state IS NOT NULL AND provisioned GROUP BY 1`,
  ],
  backup_age_seconds: [
    "The age of a share's newest good backup. With a schedule of backups and none that is good, the schedule's age.",
    ['share', 'scheduled'],
    `SELECT id AS share, (planned.since IS NOT NULL)::text AS scheduled,
            extract(epoch FROM now() - coalesce(good.taken_at, planned.since)) AS value
       FROM (SELECT shares.id, max(backups.created_at) AS taken_at FROM backups
               JOIN shares ON shares.id = share_id AND shares.project_id = backups.project_id
              WHERE status IN ('available', 'restoring') AND completed_at IS NOT NULL AND coalesce(verdict, 'intact') = 'intact'
              GROUP BY 1) AS good
       FULL JOIN (SELECT shares.id, min(schedules.created_at) AS since FROM schedules JOIN shares ON shares.id = share_id
                   WHERE kind = 'backup' AND enabled AND purge_at IS NULL GROUP BY 1) AS planned USING (id)`,
  ],
  backups_damaged: [
    'Backups in which damage was seen.',
    ['backup_type'],
    `SELECT type AS backup_type, count(*) AS value FROM backups WHERE verdict = 'damaged' GROUP BY 1`,
  ],
  pool_size_bytes: [
    'The size of a pool.',
    ['pool'],
    `SELECT name AS pool, (capacity->>'totalGb')::float8 * ${GIB} AS value FROM pools`,
  ],
  pool_free_bytes: [
    'The free space of a pool.',
    ['pool'],
    `SELECT name AS pool, (capacity->>'freeGb')::float8 * ${GIB} AS value FROM pools`,
  ],
  backend_silence_seconds: [
    'The time since a backend last reported.',
    ['backend'],
    `SELECT backend, extract(epoch FROM now() - coalesce(reported_at, 'epoch')) AS value FROM services
      WHERE written_off_at IS NULL`,
  ],
};

export class Metrics {
  readonly registry = new Registry();

  private readonly requests = new Histogram({
    ...this.named('request_seconds', 'The time taken to answer a request.'),
    labelNames: ['method', 'route', 'status'],
    buckets: [0.005, 0.025, 0.1, 0.5, 2, 10],
  });
  private readonly operations = new Histogram({
    ...this.named('operation_seconds', 'The time from the start to the end of the operations that this process ended.'),
    labelNames: ['kind', 'outcome'],
    buckets: [0.1, 1, 10, 60, 600, 3600, 86_400],
  });
  private readonly pauses = new Histogram({
    ...this.named('cutover_pause_seconds', 'How long clients could not write at the switch of a live migration.'),
    buckets: [0.25, 0.5, 1, 2, 5, 30],
  });
  private readonly copied = new Counter(
    this.named('copied_bytes_total', 'Bytes sent for migrations, replicas, backups and restores.'),
  );

  constructor() {
    collectDefaultMetrics({ register: this.registry });
    for (const [name, [help, labelNames, sql]] of Object.entries(STANDINGS)) {
      new Gauge({
        ...this.named(name, help),
        labelNames,
        async collect() {
          // The process's own metrics matter most while the database is down.
          const rows = await query<Record<string, string>>(sql).catch(() => []);
          this.reset();
          for (const { value, ...labels } of rows) this.set(labels, Number(value));
        },
      });
    }
  }

  readonly onAnswer = ({ method, route, status, seconds }: Answer): void =>
    this.requests.observe({ method, route, status }, seconds);

  readonly onBytes = (count: number): void => this.copied.inc(count);

  readonly onOperationEnd = ({ kind, state, createdAt, progress }: Operation): void => {
    this.operations.observe({ kind, outcome: state }, (Date.now() - createdAt.getTime()) / 1000);
    if (progress.pause_ms !== undefined) this.pauses.observe(progress.pause_ms / 1000);
  };

  private named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `shareflow_${name}`, help, registers: [this.registry] };
  }
}
