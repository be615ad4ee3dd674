import type { NonAttribute, Sequelize } from 'sequelize';
import type { BackupType } from '../domain/backups.js';
import type { Keep } from '../domain/retention.js';
import { BOOLEAN, DATE, JSONB, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';
import type { Share } from './share.js';

/** It has no owner of its own: it belongs to whoever has its share, and goes when the share does. */
export class Schedule extends Resource<Schedule> {
  declare shareId: string;
  declare kind: 'snapshot' | 'backup' | 'verification';
  declare backupType: BackupType | null;
  declare cron: string;
  declare timeZone: string;
  /** Absent for verifications, which leave nothing to keep. */
  declare keep: Keep | null;
  /** When the next run should start. A schedule of 0.1.0 gets it from the first worker. */
  declare dueAt: Date | null;
  declare enabled: boolean;
  declare lastRunAt: Date | null;
  declare lastResult: 'succeeded' | 'skipped' | 'failed' | null;
  declare lastMessage: string | null;

  declare share: NonAttribute<Share>;

  static define(sequelize: Sequelize): void {
    Schedule.init(
      {
        ...resourceColumns(),
        shareId: UUID,
        kind: TEXT,
        backupType: nullable(TEXT),
        cron: TEXT,
        timeZone: TEXT,
        keep: nullable(JSONB),
        dueAt: nullable(DATE),
        enabled: BOOLEAN,
        lastRunAt: nullable(DATE),
        lastResult: nullable(TEXT),
        lastMessage: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
