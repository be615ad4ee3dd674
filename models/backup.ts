import type { CreationOptional, Sequelize } from 'sequelize';
import type { BackupOrigin, BackupStatus, BackupType, BackupVerdict } from '../domain/backups.js';
import {
  BOOLEAN,
  DATE,
  defaulting,
  INTEGER,
  JSONB,
  nullable,
  Resource,
  resourceColumns,
  TEXT,
  UUID,
} from './columns.js';

/** It stays with the project that made it, whatever becomes of its share. */
export class Backup extends Resource<Backup> {
  declare shareId: string;
  declare projectId: string;
  declare userId: string;
  /** The type that it is counted under. */
  declare shareTypeId: string;
  declare name: string | null;
  declare description: string | null;
  declare size: number;
  declare protocol: string;
  declare zone: string | null;
  declare type: BackupType;
  declare status: BackupStatus;
  declare progress: CreationOptional<number>;
  declare restoreProgress: CreationOptional<number>;
  declare ofEncryptedShare: CreationOptional<boolean>;
  /** When its data was stored whole. */
  declare completedAt: Date | null;
  declare verifiedAt: Date | null;
  declare verdict: BackupVerdict | null;
  /** Absent on a backup of 0.1.0. */
  declare origin: BackupOrigin | null;
  declare scheduleId: string | null;
  declare operationId: string | null;

  static define(sequelize: Sequelize): void {
    Backup.init(
      {
        ...resourceColumns(),
        shareId: UUID,
        projectId: TEXT,
        userId: TEXT,
        shareTypeId: UUID,
        name: nullable(TEXT),
        description: nullable(TEXT),
        size: INTEGER,
        protocol: TEXT,
        zone: nullable(TEXT),
        type: TEXT,
        status: TEXT,
        progress: defaulting(INTEGER, 0),
        restoreProgress: defaulting(INTEGER, 0),
        ofEncryptedShare: defaulting(BOOLEAN, false),
        completedAt: nullable(DATE),
        verifiedAt: nullable(DATE),
        verdict: nullable(TEXT),
        origin: nullable(JSONB),
        scheduleId: nullable(UUID),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
