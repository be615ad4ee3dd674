import Joi from 'joi';
import type { NewShare } from '../../commands/shares/create.js';
import type { InstanceQuery, ShareQuery } from '../../commands/shares/list.js';
import { SHARE_STATUSES, type ShareStatus } from '../../domain/share-states.js';
import {
  filterSince,
  flag,
  gigabytes,
  labelled,
  type Labels,
  metadata,
  optionalFlag,
  pairsFilter,
  reference,
  since,
  statusBody,
  text,
  unsupported,
  wrapped,
} from '../http/fields.js';
import {
  bareScopeFilters,
  displayNameFilters,
  exactFilter,
  listQuery,
  nameFilters,
  textFilters,
} from '../http/lists.js';

export const createBody = wrapped(
  'share',
  labelled<NewShare>({
    share_proto: text().required(),
    size: gigabytes.empty(null),
    share_type: reference,
    snapshot_id: reference,
    backup_id: since(80, reference),
    availability_zone: reference,
    share_network_id: reference,
    share_group_id: since(31, reference),
    is_public: optionalFlag,
    metadata: metadata.empty(null),
    consistency_group_id: unsupported('consistency groups were replaced by share groups'),
    scheduler_hints: since(
      65,
      Joi.object({ same_host: text(4096), different_host: text(4096), only_host: since(67, text()) }).empty(null),
    ),
    mount_point_name: since(84, reference),
    encryption_key_ref: unsupported('no backend encrypts shares'),
  })
    .oxor('snapshot_id', 'backup_id')
    .rename('volume_type', 'share_type', { override: true }),
);

export const updateBody = wrapped('share', labelled<Labels & { is_public?: boolean }>({ is_public: flag.empty(null) }));

export const extendBody = Joi.object<{ new_size: number; force?: boolean }>({
  new_size: gigabytes.required(),
  force: since(64, optionalFlag),
});

export const shrinkBody = Joi.object<{ new_size: number }>({ new_size: gigabytes.required() });

export const shareStatusBody = statusBody<ShareStatus>(SHARE_STATUSES);

const locationFilters = {
  export_location_id: filterSince(35, text()),
  export_location_path: filterSince(35, text(1024)),
};

export const shareQuery = listQuery<ShareQuery>({
  ...bareScopeFilters,
  ...nameFilters(36, text()),
  ...displayNameFilters(text()),
  ...locationFilters,
  ...textFilters(
    'status',
    'host',
    'snapshot_id',
    'share_type_id',
    'share_network_id',
    'share_group_id',
    'mount_point_name',
  ),
  with_count: filterSince(42, flag),
  user_id: text(),
  share_server_id: text(),
  source_backup_id: text(),
  encryption_key_ref: filterSince(90, exactFilter),
  availability_zone: filterSince(97, exactFilter),
  is_public: flag,
  is_soft_deleted: filterSince(69, flag),
  metadata: pairsFilter,
  extra_specs: pairsFilter,
});

export const instanceQuery = listQuery<InstanceQuery>({
  ...locationFilters,
  status: filterSince(35, text()),
  host: filterSince(35, text()),
  share_server_id: filterSince(35, text()),
  encryption_key_ref: filterSince(35, text()),
  is_soft_deleted: filterSince(35, flag),
});
