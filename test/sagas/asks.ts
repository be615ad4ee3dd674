// Every way to ask for a job, on one share and what belongs to it.
import type { ClaimScope } from '../../domain/jobs/claims.js';
import type { OperationKind } from '../../domain/operations.js';
import { onBackend } from '../support/backends.js';
import { type Client, LIVE, otherPool, poolOf } from '../support/client.js';
import { SERVER_FLAGS, serverAction, snapshotGroup } from '../support/servers.js';
import type { Stack } from '../support/stack.js';
import { startCleanUp } from './clean-up.js';
import { makeSetAside } from './disaster-scenarios.js';
import { giveBack, importShare, leftByManila, pretendImported } from './import-scenarios.js';
import { migrateGroup } from './migrate-group.js';

/** The ids of the resources that two jobs meet on, and what asks keep between their calls. */
export type World = Partial<Record<ClaimScope, string>> & { stack: Stack; admin: Client; [kept: string]: any };

type Answer = { status: number; operationId: string; body?: any; message?: string };

export interface Ask {
  kind: OperationKind;
  on: ClaimScope[];
  /** The one of those that it makes, and that its answer names. */
  makes?: ClaimScope;
  /** The job that must be admitted before it can be asked for. */
  via?: OperationKind;
  /** Nobody asks for it: it is there. */
  firstOnly?: boolean;
  prepare?: (world: World) => Promise<unknown>;
  request: (world: World) => Promise<Answer>;
  /** Repeated until the job has ended, if it does not by itself. */
  nudge?: (world: World) => Promise<unknown>;
}

const post = ({ admin }: World, path: string, body: object) => admin.call('POST', path, body);
const action = (world: World, path: string, name: string, body: unknown = null) =>
  post(world, `${path}/action`, { [name]: body });
const newShare = (world: World, fields: object) =>
  world.admin.requestShare({ size: 2, share_type: world.type, share_network_id: world.network, ...fields });

async function offer(world: World) {
  const reply = await post(world, 'share-transfers', { transfer: { share_id: world.share } });
  world.transfer = reply.body.transfer ?? world.transfer;
  return reply;
}

export const ASKS: Record<string, Ask> = {
  create: {
    kind: 'createShare',
    on: ['share'],
    makes: 'share',
    firstOnly: true,
    request: (w) => newShare(w, { availability_zone: 'nova' }),
  },
  clone: { kind: 'createShare', on: ['snapshot'], request: (w) => newShare(w, { snapshot_id: w.snapshot }) },
  'create from backup': {
    kind: 'createShare',
    on: ['backup'],
    request: (w) => newShare(w, { backup_id: w.backup, availability_zone: w.zone }),
  },
  'create in group': { kind: 'createShare', on: ['group'], request: (w) => newShare(w, { share_group_id: w.group }) },
  manage: {
    kind: 'manageShare',
    on: ['share'],
    makes: 'share',
    firstOnly: true,
    prepare: (w) => w.admin.succeed(w.admin.act(w.share!, 'unmanage')),
    request: (w) =>
      post(w, 'shares/manage', {
        share: { service_host: w.host, protocol: 'NFS', export_path: w.path, share_type: w.type },
      }),
  },
  delete: {
    kind: 'deleteShare',
    on: ['share'],
    request: (w) => w.admin.call('DELETE', `shares/${w.share}${w.group ? `?share_group_id=${w.group}` : ''}`),
  },
  unmanage: { kind: 'unmanageShare', on: ['share'], request: (w) => w.admin.try(w.share!, 'unmanage') },
  import: {
    kind: 'importShare',
    on: ['share'],
    makes: 'share',
    firstOnly: true,
    async prepare(w) {
      await w.admin.remove(`shares/${w.share}`);
      w.left = await leftByManila(w.stack, w.admin, { type: w.type, text: 'kept' });
      w.host = w.left.instances[0].pool;
    },
    request: (w) => importShare(w.stack, w.left),
  },
  'give back': {
    kind: 'giveBackShare',
    on: ['share'],
    request: (w) => pretendImported(w.share!).then(() => giveBack(w.stack, w.share!)),
  },
  extend: { kind: 'extendShare', on: ['share'], request: (w) => w.admin.try(w.share!, 'extend', { new_size: 3 }) },
  shrink: { kind: 'shrinkShare', on: ['share'], request: (w) => w.admin.try(w.share!, 'shrink', { new_size: 1 }) },
  revert: {
    kind: 'revertShare',
    on: ['share', 'snapshot'],
    request: (w) => w.admin.try(w.share!, 'revert', { snapshot_id: w.snapshot }),
  },
  'soft delete': {
    kind: 'purgeShare',
    on: ['share'],
    request: (w) => w.admin.try(w.share!, 'soft_delete'),
    nudge: (w) => w.admin.try(w.share!, 'restore'),
  },
  offer: {
    kind: 'expireTransfer',
    on: ['share'],
    request: offer,
    nudge: (w) => w.admin.call('DELETE', `share-transfers/${w.transfer.id}`),
  },
  accept: {
    kind: 'acceptTransfer',
    via: 'expireTransfer',
    on: ['share'],
    async request(w) {
      const offered = w.transfer ? undefined : await offer(w);
      if (!w.transfer) return offered!;
      return (await w.stack.tenant()).call('POST', `share-transfers/${w.transfer.id}/accept`, {
        accept: { auth_key: w.transfer.auth_key },
      });
    },
  },
  allow: {
    kind: 'syncAccess',
    on: ['share'],
    request: (w) =>
      w.admin.try(w.share!, 'allow_access', {
        access_type: 'ip',
        access_to: `192.0.2.${(w.rules = (w.rules ?? 0) + 1)}`,
      }),
  },
  snapshot: {
    kind: 'createSnapshot',
    on: ['share', 'snapshot'],
    makes: 'snapshot',
    request: (w) => post(w, 'snapshots', { snapshot: { share_id: w.share } }),
  },
  'manage snapshot': {
    kind: 'manageSnapshot',
    on: ['share', 'snapshot'],
    makes: 'snapshot',
    request: (w) =>
      post(w, 'snapshots/manage', { snapshot: { share_id: w.share, provider_location: w.foreign[0] } }).then(
        (reply) => (reply.status < 300 && w.foreign.shift(), reply),
      ),
  },
  'delete snapshot': {
    kind: 'deleteSnapshot',
    on: ['share', 'snapshot'],
    request: (w) => w.admin.call('DELETE', `snapshots/${w.snapshot}`),
  },
  'unmanage snapshot': {
    kind: 'unmanageSnapshot',
    on: ['share', 'snapshot'],
    request: (w) => action(w, `snapshots/${w.snapshot}`, 'unmanage'),
  },
  'back up': {
    kind: 'createBackup',
    on: ['share', 'backup'],
    makes: 'backup',
    request: (w) => post(w, 'share-backups', { share_backup: { share_id: w.share } }),
  },
  restore: { kind: 'restoreBackup', on: ['share', 'backup'], request: (w) => w.admin.restore(w.backup!) },
  'restore files of a backup': {
    kind: 'restoreFiles',
    on: ['share', 'backup'],
    request: (w) => action(w, `share-backups/${w.backup}`, 'restore_files', { paths: ['data'] }),
  },
  'restore files of a snapshot': {
    kind: 'restoreFiles',
    on: ['share', 'snapshot'],
    request: (w) => action(w, `snapshots/${w.snapshot}`, 'restore_files', { paths: ['data'] }),
  },
  verify: { kind: 'verifyBackup', on: ['backup'], request: (w) => action(w, `share-backups/${w.backup}`, 'verify') },
  'delete backup': {
    kind: 'deleteBackup',
    on: ['share', 'backup'],
    request: (w) => w.admin.call('DELETE', `share-backups/${w.backup}`),
  },
  'run schedule': {
    kind: 'runSchedule',
    on: ['share', 'schedule'],
    request: (w) => action(w, `schedules/${w.schedule}`, 'run'),
  },
  'create replica': {
    kind: 'createReplica',
    on: ['share', 'replica'],
    makes: 'replica',
    request: (w) => post(w, 'share-replicas', { share_replica: { share_id: w.share } }),
  },
  'delete replica': {
    kind: 'deleteReplica',
    on: ['share', 'replica'],
    request: (w) => w.admin.call('DELETE', `share-replicas/${w.replica}`),
  },
  resync: {
    kind: 'resyncReplica',
    on: ['share', 'replica'],
    request: (w) => action(w, `share-replicas/${w.replica}`, 'resync'),
  },
  promote: {
    kind: 'promoteReplica',
    on: ['share', 'replica'],
    request: (w) => action(w, `share-replicas/${w.replica}`, 'promote'),
  },
  replicate: {
    kind: 'replicate',
    on: ['share', 'replica'],
    firstOnly: true,
    // A reset gives the replica a new operation, which syncs at once.
    request: (w) => action(w, `share-replicas/${w.replica}`, 'reset_status', { status: 'available' }),
    nudge: (w) => w.admin.call('DELETE', `share-replicas/${w.replica}`),
  },
  migrate: {
    kind: 'migrateShare',
    on: ['share', 'snapshot'],
    request: (w) =>
      w.admin.try(w.share!, 'migration_start', {
        host: w.server ? 'shareflow@oslo#backups' : otherPool({ host: w.host }),
        ...LIVE,
      }),
    nudge: (w) => w.admin.try(w.share!, 'migration_complete'),
  },
  'migrate server': {
    kind: 'migrateServer',
    on: ['share', 'snapshot', 'server'],
    request: (w) => serverAction(w.admin, w.server!, 'migration_start', { host: 'shareflow@oslo', ...SERVER_FLAGS }),
    nudge: (w) => serverAction(w.admin, w.server!, 'migration_complete'),
  },
  'delete server': {
    kind: 'deleteServer',
    on: ['server'],
    request: (w) => w.admin.call('DELETE', `share-servers/${w.server}`),
  },
  'manage server': {
    kind: 'manageServer',
    on: ['server'],
    makes: 'server',
    firstOnly: true,
    prepare: (w) => w.admin.finish(serverAction(w.admin, w.server!, 'unmanage')).catch(() => undefined),
    request: (w) =>
      post(w, 'share-servers/manage', {
        share_server: { host: 'shareflow@rome', identifier: w.server, share_network_id: w.network },
      }),
  },
  evacuate: {
    kind: 'evacuatePool',
    on: ['pool'],
    request: (w) => post(w, 'evacuations', { evacuation: { pool: poolOf('vendor') } }),
  },
  rebalance: {
    kind: 'rebalancePools',
    on: ['pool'],
    request: (w) =>
      post(w, 'rebalancings', {
        rebalancing: { moves: [{ share_id: crypto.randomUUID(), from: poolOf('vendor'), to: poolOf('london') }] },
      }),
  },
  'fail over': { kind: 'failOver', on: ['backend'], request: (w) => onBackend(w.admin, 'failover', 'vendor') },
  'fail back': { kind: 'failBack', on: ['backend'], request: (w) => onBackend(w.admin, 'failback', 'vendor') },
  'write off': {
    kind: 'writeOff',
    on: ['backend'],
    request: (w) => onBackend(w.admin, 'write_off', 'vendor', { force: true }),
  },
  'delete set-aside': {
    kind: 'deleteSetAside',
    on: ['set_aside'],
    request: (w) => w.admin.call('DELETE', `set-asides/${w.set_aside}`),
  },
  'create group': {
    kind: 'createGroup',
    on: ['group'],
    makes: 'group',
    firstOnly: true,
    request: (w) => post(w, 'share-groups', { share_group: { availability_zone: 'nova' } }),
  },
  'delete group': {
    kind: 'deleteGroup',
    on: ['group'],
    request: (w) => w.admin.call('DELETE', `share-groups/${w.group}`),
  },
  'migrate group': {
    kind: 'migrateGroup',
    on: ['share', 'snapshot', 'group'],
    request: (w) =>
      migrateGroup(w.stack, w.group!).then((reply) => ((w.migration = reply.operationId || w.migration), reply)),
    nudge: (w) => action(w, `operations/${w.migration}`, 'complete'),
  },
  'snapshot group': {
    kind: 'createGroupSnapshot',
    on: ['share', 'group', 'group_snapshot'],
    makes: 'group_snapshot',
    request: (w) => post(w, 'share-group-snapshots', { share_group_snapshot: { share_group_id: w.group } }),
  },
  'delete group snapshot': {
    kind: 'deleteGroupSnapshot',
    on: ['share', 'group', 'group_snapshot'],
    request: (w) => w.admin.call('DELETE', `share-group-snapshots/${w.group_snapshot}`),
  },
  ensure: {
    kind: 'ensureShares',
    on: ['share'],
    request: (w) => post(w, 'services/ensure-shares', { ensure_shares: { host: w.host.split('#')[0] } }),
  },
  'clean up': {
    kind: 'cleanUp',
    on: ['share'],
    request: (w) => startCleanUp(w.stack, { what: 'share', id: w.share! }),
  },
};

const ON_A_SHARE: ClaimScope[] = ['share', 'snapshot', 'backup', 'replica', 'schedule', 'group_snapshot'];

/** What must be there before the first is asked for. A migration moves snapshots, but needs none. */
export function needsOf(first: Ask, second: Ask): ClaimScope[] {
  const needed = ({ on, makes, kind }: Ask) =>
    on.filter((scope) => scope !== makes && !(scope === 'snapshot' && kind.startsWith('migrate')));
  const scopes = new Set([...needed(first), ...needed(second).filter((scope) => scope !== first.makes)]);
  if (first.prepare) scopes.add(first.makes!);
  if (ON_A_SHARE.some((scope) => scopes.has(scope))) scopes.add('share');
  return [...scopes].sort();
}

/** Makes what is needed, with a file on the share that is older than all else. */
export async function makeWorld(stack: Stack, needs: ClaimScope[], foreignSnapshots: number): Promise<World> {
  const { admin } = stack;
  const has = (scope: ClaimScope) => needs.includes(scope);
  const specs = has('server') ? { driver_handles_share_servers: true } : { replication_type: 'readable' };
  const world: World = {
    stack,
    admin,
    zone: has('server') ? 'rome' : 'nova',
    host: poolOf('london'),
    foreign: ['none'],
  };
  // The default type is the only one of the default group type.
  if (!has('group')) world.type = (await admin.createType({ ...specs, revert_to_snapshot_support: true })).id;
  if (has('set_aside')) world.set_aside = await makeSetAside(stack);
  if (has('server')) world.network = (await admin.createNetwork()).id;
  if (has('group')) {
    const reply = await ASKS['create group'].request(world);
    await admin.succeed(reply);
    world.group = reply.body.share_group.id;
  }
  if (!has('share') && !has('server')) return world;

  const fields = { size: 2, share_type: world.type, share_network_id: world.network, share_group_id: world.group };
  const { id, host, path, share_server_id } = await admin.createOpenShare({ ...fields, availability_zone: world.zone });
  Object.assign(world, { share: id, host, path, server: share_server_id ?? undefined });
  if (!has('share')) return admin.remove(`shares/${id}`).then(() => ({ ...world, share: undefined }));
  await stack.nfs.write(path, 'data', 'kept');
  // Older than any other, so that they are in no revert's way.
  for (world.foreign = []; world.foreign.length < foreignSnapshots;) {
    const { id: snapshot, provider_location } = await admin.createSnapshot(id);
    await admin.succeed(action(world, `snapshots/${snapshot}`, 'unmanage'));
    world.foreign.push(provider_location);
  }
  if (has('backup')) world.backup = (await admin.createBackup(id)).id;
  if (has('group_snapshot')) world.group_snapshot = await snapshotGroup(admin, world.group!);
  if (has('snapshot')) world.snapshot = (await admin.createSnapshot(id)).id;
  if (has('replica')) world.replica = (await admin.createReplica(id, { availability_zone: 'nova' })).id;
  if (has('schedule')) {
    const schedule = { share_id: id, kind: 'snapshot', cron: '@yearly', keep: { last: 1 } };
    world.schedule = (await admin.post('schedules', { schedule })).schedule.id;
  }
  return world;
}
