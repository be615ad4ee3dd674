// What Manila's answers must look like. A default stands for what an older release does not say.
import Joi from 'joi';
import type {
  ListedShare,
  ManilaInstance,
  ManilaLocation,
  ManilaLock,
  ManilaRule,
  ManilaSnapshot,
  ManilaSnapshotInstance,
} from '../../domain/manila.js';
import { QUOTA_RESOURCES, type QuotaLimits } from '../../domain/quota.js';
import { parseUtc } from '../../domain/times.js';
import type { Metadata } from '../../domain/values.js';

const word = Joi.string().required();
const uuid = Joi.string().uuid().required();
const maybe = Joi.string().allow('', null).default(null);
const orEmpty = Joi.string().empty(['', null]).default('');
const flag = Joi.boolean().empty(null).default(false);
const pairs = Joi.object()
  .pattern(/^/, Joi.string().empty(['', null]).default(''))
  .empty(null)
  .default({});
const time = Joi.string()
  .pattern(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,6})?(Z|\+00:00)?$/)
  .custom((text: string) => parseUtc(text.replace(/Z|\+.*/, '')));

const dated = { id: uuid, created_at: time.required(), updated_at: time.allow(null).default(null) };
const owned = { ...dated, project_id: word, user_id: orEmpty };
const labelled = {
  ...owned,
  name: maybe,
  description: maybe,
  status: word,
  size: Joi.number().integer().empty(null).default(0),
  share_proto: orEmpty,
  metadata: pairs,
};

const shape = <Row>(fields: Joi.SchemaMap): Joi.ObjectSchema<Row> => Joi.object<Row>().keys(fields);

export interface Identified {
  id: string;
}

export const anyResource = shape<Identified>({ id: word });

export const share = shape<ListedShare>({
  ...labelled,
  is_public: flag,
  task_state: maybe,
  snapshot_id: maybe,
  source_backup_id: maybe,
  share_group_id: maybe,
  share_server_id: maybe,
  snapshot_support: flag,
  create_share_from_snapshot_support: flag,
  revert_to_snapshot_support: flag,
  mount_snapshot_support: flag,
  snapshot_inherit_share_access_support: flag,
  replication_type: maybe,
  scheduled_to_be_deleted_at: time.allow(null).default(null),
});

export const instance = shape<ManilaInstance>({
  ...dated,
  status: orEmpty,
  host: orEmpty,
  availability_zone: maybe,
  replica_state: maybe,
  share_type_id: orEmpty,
  metadata: pairs,
});

export const replica = shape<Pick<ManilaInstance, 'id' | 'metadata' | 'updated_at'>>({ ...dated, metadata: pairs });

export const location = shape<ManilaLocation>({
  ...dated,
  path: word,
  is_admin_only: flag,
  preferred: flag,
  metadata: pairs,
});

export const rule = shape<ManilaRule>({
  ...dated,
  access_type: word,
  access_to: word,
  access_level: Joi.valid('rw', 'ro').required(),
  state: orEmpty,
  metadata: pairs,
});

export const snapshot = shape<ManilaSnapshot>({ ...labelled, share_id: uuid, provider_location: maybe });

export const snapshotInstance = shape<ManilaSnapshotInstance>({
  id: uuid,
  snapshot_id: uuid,
  share_instance_id: uuid,
  provider_location: maybe,
});

export const lock = shape<ManilaLock>({
  ...owned,
  lock_context: Joi.valid('user', 'service', 'admin').required(),
  resource_id: word,
  resource_action: Joi.valid('delete', 'show').required(),
  lock_reason: maybe,
});

export interface ListedType extends Identified {
  name: string;
  description: string | null;
  is_public: boolean;
  extra_specs: Metadata;
  share_types: string[];
}

export const type = shape<ListedType>({
  id: uuid,
  name: word,
  description: maybe,
  is_public: flag,
  extra_specs: pairs,
  share_types: Joi.array().items(Joi.string().uuid()).default([]),
})
  .rename('share_type_access:is_public', 'is_public')
  .rename('group_specs', 'extra_specs');

export const typeAccess = shape<{ project_id: string }>({ project_id: word });

export const limits = shape<Partial<QuotaLimits>>(
  Object.fromEntries(QUOTA_RESOURCES.map((name) => [name, Joi.number().integer().empty(null)])),
);

export interface ManilaService {
  binary: string;
  host: string;
  state: string;
  updated_at: string | null;
}

export const service = shape<ManilaService>({ binary: word, host: word, state: word, updated_at: maybe });

export const version = shape<{ status: string; version: string }>({ status: word, version: orEmpty });

export const assignment = shape<{ user?: Identified; scope: { project?: Identified } }>({
  user: anyResource,
  scope: Joi.object({ project: anyResource }).required(),
});

export const keystonePage = shape<{ links: { next: string | null }; truncated: boolean }>({
  links: Joi.object({ next: Joi.string().uri().allow(null).default(null) }).default(),
  truncated: flag,
});

export const endpoint = shape<{ url: string }>({ url: word });
