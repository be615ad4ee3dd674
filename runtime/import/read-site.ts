import { limitsBeyond } from '../../commands/imports/settings.js';
import { SHARE_BINARY } from '../../commands/services/services.js';
import type { ListedShare, ManilaQuotas, ManilaShare, ManilaSite, ManilaType } from '../../domain/manila.js';
import type { QuotaLimits, Scope } from '../../domain/quota.js';
import { groupBy } from '../../domain/values.js';
import type { Reader } from './reader.js';
import * as schemas from './schemas.js';

/** The microversions at which Manila got these. */
const SINCE = { recycleBin: 69, backups: 80, locks: 81 };
/** By id, because times can tie, and a tie can put a row on two pages or on none. */
const EVERYONES = 'all_tenants=1&sort_key=id&sort_dir=asc';

const NOT_TAKEN = [
  { what: 'share group', path: 'share-groups', since: 0 },
  { what: 'share group snapshot', path: 'share-group-snapshots', since: 0 },
  { what: 'share network', path: 'share-networks', since: 0 },
  { what: 'security service', path: 'security-services', since: 0 },
  { what: 'backup', path: 'share-backups', since: SINCE.backups },
];

const each = <Item, Result>(items: Item[], read: (item: Item) => Promise<Result>): Promise<Result[]> =>
  Promise.all(items.map(read));

export async function readServices(manila: Reader): Promise<schemas.ManilaService[]> {
  return (await manila.all('services', 'services', schemas.service)).filter(({ binary }) => binary === SHARE_BINARY);
}

async function readInstances(manila: Reader, { id, replication_type }: ListedShare): Promise<ManilaShare['instances']> {
  const replicas = replication_type
    ? await manila.pages(`share-replicas/detail?share_id=${id}`, 'share_replicas', schemas.replica)
    : [];
  return each(await manila.all(`shares/${id}/instances`, 'share_instances', schemas.instance), async (instance) => {
    const path = `share_instances/${instance.id}/export_locations`;
    // Only a location's own view has its times.
    const locations = await each(await manila.all(path, 'export_locations', schemas.anyResource), (one) =>
      manila.one(`${path}/${one.id}`, 'export_location', schemas.location),
    );
    return { ...instance, ...replicas.find((one) => one.id === instance.id), locations };
  });
}

async function readShares(manila: Reader): Promise<ManilaShare[]> {
  const lists = manila.version >= SINCE.recycleBin ? ['', '&is_soft_deleted=true'] : [''];
  const [shares, snapshots, snapshotInstances, locks] = await Promise.all([
    each(lists, (list) => manila.pages(`shares/detail?${EVERYONES}${list}`, 'shares', schemas.share)),
    manila.pages(`snapshots/detail?${EVERYONES}`, 'snapshots', schemas.snapshot),
    manila.all('snapshot-instances/detail', 'snapshot_instances', schemas.snapshotInstance),
    manila.version >= SINCE.locks
      ? manila.pages('resource-locks?all_projects=true&sort_key=id&sort_dir=asc', 'resource_locks', schemas.lock)
      : [],
  ]);
  const snapshotsOf = groupBy(snapshots, ({ share_id }) => share_id);
  const instancesOf = groupBy(snapshotInstances, ({ snapshot_id }) => snapshot_id);
  const locksOn = groupBy(locks, ({ resource_id }) => resource_id);
  return each(shares.flat(), async (share) => {
    const rules = await manila.pages(`share-access-rules?share_id=${share.id}`, 'access_list', schemas.rule);
    return {
      ...share,
      instances: await readInstances(manila, share),
      rules,
      snapshots: (snapshotsOf.get(share.id) ?? []).map((one) => ({ ...one, instances: instancesOf.get(one.id) ?? [] })),
      locks: [share, ...rules].flatMap(({ id }) => locksOn.get(id) ?? []),
    };
  });
}

async function readTypes(manila: Reader, path: string, key: string, access: string): Promise<ManilaType[]> {
  const listed = await manila.pages(`${path}?is_public=all`, `${key}s`, schemas.type);
  return each(listed, async ({ id, name, description, is_public: isPublic, extra_specs, share_types }) => {
    const admitted = isPublic ? [] : await manila.all(`${path}/${id}/${access}`, `${key}_access`, schemas.typeAccess);
    const projectIds = admitted.map(({ project_id }) => project_id).sort();
    return { id, name, description, isPublic, extraSpecs: extra_specs, projectIds, shareTypeIds: share_types };
  });
}

/** Manila cannot list the limits that were set. So each scope is asked for, and compared with the one around it. */
async function readQuotas(
  manila: Reader,
  keystone: Reader,
  shares: ManilaShare[],
  types: ManilaType[],
): Promise<ManilaQuotas> {
  const projects = await keystone.linkedPages('projects', 'projects', schemas.anyResource);
  const members = await keystone.linkedPages('role_assignments?effective', 'role_assignments', schemas.assignment);
  const membersOf = groupBy(members, ({ scope }) => scope.project?.id);
  const sharesOf = groupBy(shares, ({ project_id }) => project_id);
  const read = (path: string): Promise<Partial<QuotaLimits>> =>
    manila.one(`quota-sets/${path}`, 'quota_set', schemas.limits);
  const defaults = await read('default/defaults');

  const projectIds = [...new Set([...projects.map(({ id }) => id), ...sharesOf.keys()])];
  const scopes = await each(projectIds, async (projectId) => {
    const path = encodeURIComponent(projectId);
    const ofProject = await read(path);
    const within = async (scope: Scope, query: string): Promise<ManilaQuotas['scopes'][number]> => ({
      scope,
      limits: limitsBeyond(ofProject, await read(`${path}?${query}`)),
    });
    const userIds = [...new Set(membersOf.get(projectId)?.flatMap(({ user }) => user?.id ?? []))];
    return [
      { scope: { projectId }, limits: limitsBeyond(defaults, ofProject) },
      ...(await each(userIds, (userId) => within({ projectId, userId }, `user_id=${encodeURIComponent(userId)}`))),
      ...(await each(types, ({ id }) => within({ projectId, shareTypeId: id }, `share_type=${id}`))),
    ];
  });
  return { defaults, scopes: scopes.flat().filter(({ limits }) => Object.keys(limits).length > 0) };
}

async function readOthers(manila: Reader): Promise<ManilaSite['others']> {
  const kinds = NOT_TAKEN.filter(({ since }) => manila.version >= since);
  const lists = await each(kinds, async ({ what, path }) => {
    const rows = await manila.pages(`${path}?all_tenants=1`, path.replaceAll('-', '_'), schemas.anyResource);
    return rows.map(({ id }) => ({ what, id }));
  });
  return lists.flat();
}

export async function readSite(manila: Reader, keystone: Reader): Promise<ManilaSite> {
  const [shares, shareTypes, groupTypes, others] = await Promise.all([
    readShares(manila),
    readTypes(manila, 'types', 'share_type', 'share_type_access'),
    readTypes(manila, 'share-group-types', 'share_group_type', 'access'),
    readOthers(manila),
  ]);
  return { shares, shareTypes, groupTypes, others, quotas: await readQuotas(manila, keystone, shares, shareTypes) };
}
