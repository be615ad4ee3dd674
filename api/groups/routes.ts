import Joi from 'joi';
import { createGroup, deleteGroup, type NewGroup, resetGroupStatus } from '../../commands/groups/groups.js';
import {
  GROUP_REFERENCES,
  type GroupQuery,
  type GroupSnapshotQuery,
  listGroups,
  listGroupSnapshots,
} from '../../commands/groups/list.js';
import { changeGroup, changeGroupSnapshot, getGroup, getGroupSnapshot } from '../../commands/groups/load.js';
import { createGroupSnapshot, deleteGroupSnapshot, resetGroupSnapshotStatus } from '../../commands/groups/snapshots.js';
import { GROUP_STATUSES } from '../../domain/share-states.js';
import { count, instant, labelled, type Labels, reference, text } from '../http/fields.js';
import { listQuery, listRoutes, nameFilters, scopeFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { type Route, route } from '../http/route.js';
import { GROUP_VERSIONS } from '../types/group-routes.js';
import { groupSnapshotSummary, groupSnapshotView, groupSummary, groupView, memberView } from './views.js';

const versions = GROUP_VERSIONS;
const group = memberRoutes({ collection: 'share-groups', key: 'share_group', versions, view: groupView });
const snapshot = memberRoutes({
  collection: 'share-group-snapshots',
  key: 'share_group_snapshot',
  versions,
  view: groupSnapshotView,
});

const newGroup = labelled<NewGroup>({
  share_group_type_id: reference,
  share_types: Joi.array().items(text()).max(100).empty(null),
  share_network_id: reference,
  availability_zone: reference,
  source_share_group_snapshot_id: reference,
}).without('source_share_group_snapshot_id', 'share_types');

const commonFilters = { ...scopeFilters, ...textFilters('id', 'user_id', 'status'), created_at: instant };

export const groupRoutes: Route[] = [
  ...listRoutes({
    ...versions,
    path: '/share-groups',
    key: 'share_groups',
    policy: 'share_group:get_all',
    query: listQuery<GroupQuery>({
      ...commonFilters,
      ...nameFilters(),
      ...textFilters(...GROUP_REFERENCES, 'host', 'share_types', 'consistent_snapshot_support'),
      ...textFilters('availability_zone', 'availability_zone_id'),
    }),
    unknownFilter: 'is refused',
    list: listGroups,
    view: groupSummary,
    detail: groupView,
  }),
  group.create('share_group:create', 202, newGroup, createGroup),
  group.show('share_group:get', getGroup),
  group.update('share_group:update', labelled({}), (actor, id, labels) =>
    changeGroup(actor, id, (found) => found.update(labels)),
  ),
  group.delete('share_group:delete', 202, deleteGroup),
  group.forceDelete('share_group:force_delete', deleteGroup),
  group.resetStatus('share_group:reset_status', GROUP_STATUSES, resetGroupStatus),

  ...listRoutes({
    ...versions,
    path: '/share-group-snapshots',
    key: 'share_group_snapshots',
    policy: 'share_group_snapshot:get_all',
    query: listQuery<GroupSnapshotQuery>({ ...commonFilters, ...nameFilters(0), ...textFilters('share_group_id') }),
    unknownFilter: 'is refused',
    list: listGroupSnapshots,
    view: groupSnapshotSummary,
    detail: groupSnapshotView,
  }),
  snapshot.create(
    'share_group_snapshot:create',
    202,
    labelled<Labels & { share_group_id: string }>({ share_group_id: text().required() }),
    (actor, { share_group_id, ...labels }) => createGroupSnapshot(actor, share_group_id, labels),
  ),
  snapshot.show('share_group_snapshot:get', getGroupSnapshot),
  snapshot.update('share_group_snapshot:update', labelled({}), (actor, id, labels) =>
    changeGroupSnapshot(actor, id, (found) => found.update(labels)),
  ),
  snapshot.delete('share_group_snapshot:delete', 202, deleteGroupSnapshot),
  snapshot.forceDelete('share_group_snapshot:force_delete', deleteGroupSnapshot),
  snapshot.resetStatus('share_group_snapshot:reset_status', GROUP_STATUSES, resetGroupSnapshotStatus),
  route({
    ...versions,
    method: 'GET',
    path: '/share-group-snapshots/:id/members',
    policy: 'share_group_snapshot:get',
    returns: 'share_group_snapshot_members:[member]',
    query: Joi.object<{ limit?: number; offset?: number }>({ limit: count, offset: count }),
    async handle({ actor, id, query: { limit, offset = 0 } }) {
      const { members = [] } = await getGroupSnapshot(actor, id);
      return { share_group_snapshot_members: members.slice(offset, offset + (limit || Infinity)).map(memberView) };
    },
  }),
];
