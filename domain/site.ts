import type { NetworkPlugin } from './addresses.js';
import type { BackupAbilities } from './backups.js';
import type { Keyring } from './keyring.js';
import type { QuotaLimits } from './quota.js';
import type { DailyWindow } from './rebalancing.js';

/** The operator's settings that commands obey. */
export interface Site {
  defaultShareType: string | undefined;
  defaultGroupType: string | undefined;
  /** Absent if no range of addresses is configured. */
  network: NetworkPlugin | undefined;
  serverIdleSeconds: number;
  protocols: string[];
  keyring: Keyring;
  mountPointPrefix: string;
  /** The first that can back up a share is its default. */
  backupTypes: BackupAbilities[];
  defaultQuotas: QuotaLimits;
  adminOnlyMetadata: string[];
  maxPageSize: number;
  reservationSeconds: number;
  messageSeconds: number;
  transferSeconds: number;
  recycleBinSeconds: number;
  migrationSyncSeconds: number;
  lastPassSeconds: number;
  /** Absent unless pools are rebalanced by themselves. */
  rebalancing: { maxFullness: number; window: DailyWindow } | undefined;
  replicaSyncSeconds: number;
  /** Others stop waiting for a pool that has been silent for this long. */
  silenceSeconds: number;
  /** A backend that has not reported for this long is down. */
  serviceDownSeconds: number;
}
