// What is read of a Manila site that is to be taken over, under the names that its API has.
import type { AccessLevel } from './access-rules.js';
import type { QuotaLimits, Scope } from './quota.js';
import type { Metadata } from './values.js';

export interface Dated {
  id: string;
  created_at: Date;
  updated_at: Date | null;
}

interface Owned extends Dated {
  project_id: string;
  user_id: string;
}

interface Labelled extends Owned {
  name: string | null;
  description: string | null;
  status: string;
  size: number;
  share_proto: string;
  metadata: Metadata;
}

export interface ManilaLocation extends Dated {
  path: string;
  is_admin_only: boolean;
  preferred: boolean;
  metadata: Metadata;
}

export interface ManilaInstance extends Dated {
  status: string;
  host: string;
  availability_zone: string | null;
  replica_state: string | null;
  share_type_id: string;
  metadata: Metadata;
}

export interface ManilaRule extends Dated {
  access_type: string;
  access_to: string;
  access_level: AccessLevel;
  state: string;
  metadata: Metadata;
}

export interface ManilaSnapshot extends Labelled {
  share_id: string;
  provider_location: string | null;
}

export interface ManilaSnapshotInstance {
  id: string;
  snapshot_id: string;
  share_instance_id: string;
  provider_location: string | null;
}

export interface ManilaLock extends Owned {
  lock_context: 'user' | 'service' | 'admin';
  resource_id: string;
  resource_action: 'delete' | 'show';
  lock_reason: string | null;
}

export interface ListedShare extends Labelled {
  is_public: boolean;
  task_state: string | null;
  snapshot_id: string | null;
  source_backup_id: string | null;
  share_group_id: string | null;
  share_server_id: string | null;
  snapshot_support: boolean;
  create_share_from_snapshot_support: boolean;
  revert_to_snapshot_support: boolean;
  mount_snapshot_support: boolean;
  snapshot_inherit_share_access_support: boolean;
  replication_type: string | null;
  scheduled_to_be_deleted_at: Date | null;
}

export interface ManilaShare extends ListedShare {
  instances: (ManilaInstance & { locations: ManilaLocation[] })[];
  rules: ManilaRule[];
  snapshots: (ManilaSnapshot & { instances: ManilaSnapshotInstance[] })[];
  /** Its own, and those of its rules. */
  locks: ManilaLock[];
}

/** A share type or a group type, as it is stored here. */
export interface ManilaType {
  id: string;
  name: string;
  description: string | null;
  isPublic: boolean;
  extraSpecs: Metadata;
  projectIds: string[];
  shareTypeIds: string[];
}

export interface ManilaQuotas {
  defaults: Partial<QuotaLimits>;
  /** Only the limits that differ from those of the scope around it. */
  scopes: { scope: Scope; limits: Partial<QuotaLimits> }[];
}

export interface ManilaSite {
  shares: ManilaShare[];
  shareTypes: ManilaType[];
  groupTypes: ManilaType[];
  quotas: ManilaQuotas;
  /** Resources of the kinds that are never taken. */
  others: { what: string; id: string }[];
}
