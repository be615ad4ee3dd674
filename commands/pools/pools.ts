import { Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { asInvalid, NotFound } from '../../domain/errors.js';
import { unmetSpec } from '../../domain/extra-specs.js';
import { parsePoolName } from '../../domain/hosts.js';
import { choosePool, type Demand } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import { isUuid, keysOf, type Metadata } from '../../domain/values.js';
import { lockUntilCommit, query as runSql, transaction } from '../../models/database.js';
import { AvailabilityZone, Pool, type PoolStanding, readPools } from '../../models/pool.js';
import { Service } from '../../models/service.js';
import type { ShareInstance } from '../../models/share-instance.js';
import { serverFor, zonesReachedBy } from '../servers/attach.js';
import { shareTypes } from '../types/share-types.js';

export type PoolReport = Pick<Pool, 'name' | 'capacity' | 'capabilities'>;

export function recordPools(backend: string, zone: string, reports: PoolReport[]): Promise<void> {
  return transaction(async () => {
    const [reported] = await Service.update({ reportedAt: new Date() }, { where: { backend, writtenOffAt: null } });
    if (reported === 0) return;
    await AvailabilityZone.bulkCreate([{ name: zone }], { ignoreDuplicates: true });
    await Pool.destroy({ where: { backend, name: { [Op.notIn]: reports.map(({ name }) => name) } } });
    await Pool.bulkCreate(
      reports.map((report) => ({ ...report, backend, zone })),
      { updateOnDuplicate: ['zone', 'capacity', 'capabilities'] },
    );
  });
}

/** SQL, so that one statement writes only the rows that differ, and waits for none. */
export async function recordUsage(volumes: { id: string; usedBytes?: number; fileBytes?: number }[]): Promise<void> {
  const measured = volumes.filter(({ id, usedBytes }) => isUuid(id) && usedBytes !== undefined);
  await runSql(
    `WITH changed AS (SELECT volume, used, files FROM share_instances
                        JOIN unnest($1::uuid[], $2::float8[], $3::float8[]) AS measured (volume, used, files)
                          ON id = volume AND (used_bytes, file_bytes) IS DISTINCT FROM (used, files)
                         FOR NO KEY UPDATE OF share_instances SKIP LOCKED)
     UPDATE share_instances SET used_bytes = used, file_bytes = files FROM changed WHERE id = volume`,
    (['id', 'usedBytes', 'fileBytes'] as const).map((field) => measured.map((volume) => volume[field])),
  );
}

export interface PoolQuery {
  name?: string;
  host?: string;
  backend?: string;
  pool?: string;
  share_type?: string;
  capabilities?: Metadata;
}

/** Manila takes a regular expression that matches from the start. Of that, only the anchors mean anything here. */
function matches(name: string, pattern: string): boolean {
  return `${name}$`.startsWith(pattern.replace(/^\^/, ''));
}

export async function listPools(actor: Actor, query: PoolQuery): Promise<PoolStanding[]> {
  const type =
    query.share_type === undefined ? undefined : await shareTypes.resolve(actor, query.share_type).catch(asInvalid);
  const wanted = [type?.extraSpecs ?? {}, query.capabilities ?? {}];
  return (await readPools(actor.site.serviceDownSeconds)).filter(({ name, up, capabilities }) => {
    const parts = { name, ...parsePoolName(name) };
    const named = keysOf(parts).every((part) => matches(parts[part], query[part] ?? ''));
    return up && named && wanted.every((specs) => unmetSpec(specs, capabilities) === undefined);
  });
}

export async function listZones(): Promise<AvailabilityZone[]> {
  const served = (await Pool.findAll({ attributes: ['zone'] })).map(({ zone }) => zone);
  return AvailabilityZone.findAll({ where: { name: served }, order: ['name'] });
}

export async function resolveZone(reference: string): Promise<string> {
  const zone = await AvailabilityZone.findOne({ where: isUuid(reference) ? { id: reference } : { name: reference } });
  if (!zone) throw new NotFound('Availability zone', reference);
  return zone.name;
}

export interface Placement extends Omit<Demand, 'origin'> {
  /** Consider this pool, or this backend's pools, alone. */
  only?: string | null;
  originPool?: string | null;
}

/** Chooses a pool and claims room in it. Placements run one at a time, so that two cannot claim the same room. */
export async function claimRoom(
  site: Site,
  instance: ShareInstance,
  { only, originPool, ...demand }: Placement,
): Promise<void> {
  await lockUntilCommit('placement');
  const pools = await readPools(site.serviceDownSeconds);
  const origin = pools.find(({ name }) => name === originPool);
  const { networkId } = instance;
  const named = pools.filter(({ name }) => !only || name === only || name.startsWith(`${only}#`));
  const pool = choosePool(named, { ...demand, origin, zones: await zonesReachedBy(networkId) });
  const serverId = instance.serverId ?? (networkId && (await serverFor(site, networkId, pool)).id);
  await instance.update({ pool: pool.name, zone: pool.zone, serverId, claimedGb: instance.claimedGb + demand.sizeGb });
}
