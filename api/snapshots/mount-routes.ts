import Joi from 'joi';
import {
  allowSnapshotAccess,
  denySnapshotAccess,
  listSnapshotRules,
} from '../../commands/access-rules/snapshot-rules.js';
import { getSnapshot } from '../../commands/snapshots/load.js';
import { NotFound } from '../../domain/errors.js';
import type { AccessRule } from '../../models/access-rule.js';
import type { Snapshot } from '../../models/snapshot.js';
import { targetFields } from '../access-rules/schemas.js';
import { credentialsOf } from '../access-rules/views.js';
import { text, wrapped } from '../http/fields.js';
import { action, type Call, route, type Route } from '../http/route.js';
import { links, timestamp, type Viewer, when } from '../http/view.js';

const since = 32;

function ruleView(rule: AccessRule, viewer: Viewer): object {
  const { id, accessType, accessTo, state } = rule;
  return { id, access_type: accessType, access_to: accessTo, state, ...credentialsOf(rule, viewer) };
}

/** A snapshot has one export location at most, which goes by the id of the snapshot's instance. */
function locationViews({ instanceId, exportPath }: Snapshot, viewer: Viewer): object[] {
  const forAdmins = when(viewer.actor.isAdmin, { share_snapshot_instance_id: instanceId, is_admin_only: false });
  return exportPath === null
    ? []
    : [{ id: instanceId, path: exportPath, links: links(viewer, 'export-locations', instanceId), ...forAdmins }];
}

export function snapshotLocationRoutes(
  base: string,
  rules: 'share_snapshot' | 'share_snapshot_instance',
  load: (call: Call) => Promise<Snapshot>,
): Route[] {
  return [
    route({
      method: 'GET',
      path: `${base}/export-locations`,
      since,
      policy: `${rules}_export_location:index`,
      returns: 'share_snapshot_export_locations:[share_snapshot_export_location]',
      handle: async (call) => ({ share_snapshot_export_locations: locationViews(await load(call), call) }),
    }),
    route({
      method: 'GET',
      path: `${base}/export-locations/:key`,
      since,
      policy: `${rules}_export_location:show`,
      returns: 'share_snapshot_export_location:share_snapshot_export_location',
      async handle(call) {
        const snapshot = await load(call);
        const [view] = locationViews(snapshot, call);
        if (!view || call.key !== snapshot.instanceId) throw new NotFound('Export location', call.key);
        return {
          share_snapshot_export_location: {
            ...view,
            created_at: timestamp(snapshot.createdAt),
            updated_at: timestamp(snapshot.updatedAt),
          },
        };
      },
    }),
  ];
}

export const snapshotMountRoutes: Route[] = [
  ...snapshotLocationRoutes('/snapshots/:id', 'share_snapshot', ({ actor, id }) => getSnapshot(actor, id)),
  action('snapshots', 'allow_access', {
    since,
    policy: 'share_snapshot:allow_access',
    body: Joi.object<{ access_type: string; access_to: string }>(targetFields),
    returns: 'snapshot_access:snapshot_access',
    handle: async (call) => ({
      snapshot_access: ruleView(await allowSnapshotAccess(call.actor, call.id, call.body), call),
    }),
  }),
  action('snapshots', 'deny_access', {
    since,
    policy: 'share_snapshot:deny_access',
    body: wrapped('access_id', text()),
    handle: ({ actor, id, body }) => denySnapshotAccess(actor, id, body.access_id),
  }),
  route({
    method: 'GET',
    path: '/snapshots/:id/access-list',
    since,
    policy: 'share_snapshot:access_list',
    returns: 'snapshot_access_list:[snapshot_access]',
    handle: async (call) => ({
      snapshot_access_list: (await listSnapshotRules(call.actor, call.id)).map((rule) => ruleView(rule, call)),
    }),
  }),
];
