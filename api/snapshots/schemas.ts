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
import { displayNameFilters, listQuery, nameFilters, scopeFilters } from '../http/lists.js';

export const newSnapshot = labelled<NewSnapshot>({
  share_id: text().required(),
  metadata: since(73, metadata.empty(null)),
  // Clients always send it. A share in use can be snapshotted anyway, and a broken one cannot.
  force: optionalFlag.strip(),
});

export const snapshotQuery = listQuery<SnapshotQuery>({
  ...scopeFilters,
  ...nameFilters(),
  ...displayNameFilters(),
  with_count: filterSince(79, flag),
  status: text(),
  share_id: text(),
  size: count,
  metadata: filterSince(73, pairsFilter),
});
