import Joi from 'joi';
import type { NewSnapshot } from '../../commands/snapshots/lifecycle.js';
import type { SnapshotQuery } from '../../commands/snapshots/load.js';
import {
  count,
  filterSince,
  flag,
  labelled,
  metadata,
  optionalFlag,
  pairsFilter,
  since,
  text,
} from '../http/fields.js';
import { bareScopeFilters, displayNameFilters, listQuery, nameFilters, textFilters } from '../http/lists.js';

export const newSnapshot = labelled<NewSnapshot>({
  share_id: text().required(),
  metadata: since(73, metadata.empty(null)),
  // Clients always send it. A share in use can be snapshotted anyway, and a broken one cannot.
  force: optionalFlag.strip(),
});

export const snapshotQuery = listQuery<SnapshotQuery>({
  ...bareScopeFilters,
  ...nameFilters(),
  ...displayNameFilters(),
  with_count: filterSince(79, flag),
  ...textFilters('id', 'status', 'share_id', 'user_id', 'share_proto'),
  size: count,
  share_size: count,
  usage: Joi.string().valid('any', 'used', 'unused'),
  metadata: filterSince(73, pairsFilter),
});
