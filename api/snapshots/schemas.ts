import type { NewSnapshot } from '../../commands/snapshots/lifecycle.js';
import type { SnapshotQuery } from '../../commands/snapshots/load.js';
import { SNAPSHOT_STATUSES } from '../../domain/share-states.js';
import {
  count,
  filterSince,
  flag,
  labelled,
  metadata,
  optionalFlag,
  pairsFilter,
  since,
  statusBody,
  text,
  wrapped,
} from '../http/fields.js';
import { listQuery, nameFilters, scopeFilters } from '../http/lists.js';

export const createBody = wrapped(
  'snapshot',
  labelled<NewSnapshot>({
    share_id: text().required(),
    metadata: since(73, metadata.empty(null)),
    // Clients always send it. A share in use can be snapshotted anyway, and a broken one cannot.
    force: optionalFlag.strip(),
  }),
);

export const updateBody = wrapped('snapshot', labelled({}));

export const snapshotStatusBody = statusBody(SNAPSHOT_STATUSES);

export const snapshotQuery = listQuery<SnapshotQuery>({
  ...scopeFilters,
  ...nameFilters(),
  with_count: filterSince(79, flag),
  status: text(),
  share_id: text(),
  size: count,
  metadata: filterSince(73, pairsFilter),
});
