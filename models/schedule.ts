import type { NonAttribute, Sequelize } from 'sequelize';
import type { BackupType } from '../domain/backups.js';
import type { Keep } from '../domain/retention.js';
import { BOOLEAN, DATE, JSONB, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';
import type { Share } from './share.js';

/** It has no owner of its own: it belongs to whoever has its share, and goes when the share does. */
export class Schedule extends Resource<Schedule> {
  declare shareId: string;
  declare kind: 'snapshot' | 'backup';
  declare backupType: BackupType | null;
  declare cron: string;
  declare keep: Keep;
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
        keep: JSONB,
        enabled: BOOLEAN,
        lastRunAt: nullable(DATE),
        lastResult: nullable(TEXT),
        lastMessage: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
