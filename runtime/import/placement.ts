// Finds a share of Manila's on our backends. Whatever would make its clients notice is a reason to leave it.
import type { ImportRows } from '../../commands/imports/rows.js';
import type { PlacedShare } from '../../commands/imports/take.js';
import { Invalid, messageOf, SetupError } from '../../domain/errors.js';
import { parsePoolName } from '../../domain/hosts.js';
import type { ManilaShare } from '../../domain/manila.js';
import type { Backend, FoundStorage } from '../../drivers/share-driver.js';
import { Pool } from '../../models/pool.js';

interface Found extends FoundStorage {
  backend: Backend;
  reported: Pool | undefined;
}

/** By the directory that each is mounted at. Manila's has the id of its instance in it. */
export type Survey = Map<string, Found>;

/** Manila's `HOST@BACKEND` for one of its pools. */
export const serviceOf = (pool: string | null | undefined): string => (pool ?? '').replace(/#.*/s, '');

export async function survey(backends: Backend[]): Promise<Survey> {
  const [found, pools] = [new Map<string, Found>(), await Pool.findAll()];
  for (const backend of backends) {
    const listed = await backend.driver.management?.survey().catch((error: unknown) => {
      throw new SetupError(`The backend ${backend.name} cannot be read: ${messageOf(error)}`);
    });
    for (const one of listed ?? []) {
      const reported = pools.find(
        (pool) => pool.backend === backend.name && parsePoolName(pool.name).pool === one.pool,
      );
      found.set(one.directory, { ...one, backend, reported });
    }
  }
  return found;
}

function locate(
  instance: ImportRows['instances'][number],
  rows: ImportRows,
  storage: Survey,
): Found & { reported: Pool } {
  const paths = rows.locations
    .filter((one) => one.instanceId === instance.id && !one.adminOnly)
    .map(({ path }) => path);
  const [path] = paths;
  if (path === undefined || paths.length > 1)
    throw new Invalid(`it has ${paths.length} export locations for its clients`);
  const found = storage.get(path.replace(/^.*?:(?=\/)/, ''));
  if (!found) throw new Invalid(`no dataset in any backend's zfs_zpool_list is mounted at ${path}`);
  const { backend, reported, location, directory, obstacle } = found;
  if (obstacle) throw new Invalid(`${location} ${obstacle}`);
  if (!reported) throw new Invalid(`no worker has reported the pool ${found.pool} of backend ${backend.name}`);
  const here = backend.exporter.locationOf({ name: instance.exportName, directory });
  if (here !== path)
    throw new Invalid(
      `its clients mount ${path}, and here that would be "${here}". [${backend.name}] needs nfs_exporter = kernel, and Manila's zfs_share_export_ip`,
    );
  if (reported.zone !== instance.zone)
    throw new Invalid(`it is in the zone ${instance.zone ?? ''}, and [${backend.name}] in ${reported.zone}`);
  const odd = rows.rules.find(
    (rule) => rule.state === 'active' && !(rule.accessType === 'ip' && backend.exporter.accepts(rule)),
  );
  if (odd) throw new Invalid(`its access rule ${odd.id} is for "${odd.accessTo}", which NFS cannot serve`);
  return { ...found, reported };
}

/** Manila records no name for a replicated snapshot. That ends in the id of the instance that was the first to have it. */
function nameOn(active: Found, { id, instances }: ManilaShare['snapshots'][number]): string {
  const fits = (name: string): boolean =>
    instances.some((one) => one.provider_location?.endsWith(`@${name}`) || name.endsWith(one.id.replaceAll('-', '_')));
  const [name, ...others] = active.snapshots.filter(fits);
  if (name === undefined || others.length > 0)
    throw new Invalid(`its snapshot ${id} is ${name ? 'more than once' : 'not'} on ${active.location}`);
  return name;
}

/** Throws `Invalid`, with the reason to leave it. */
export function place(share: ManilaShare, rows: ImportRows, storage: Survey): PlacedShare {
  if (share.share_proto !== 'NFS' || share.share_server_id !== null)
    throw new Invalid("it is not a share of Manila's ZFS driver");
  const placed = rows.instances.map((instance) => ({ instance, found: locate(instance, rows, storage) }));
  const [active] = placed;
  if (!active) throw new Invalid('it has no instance');
  const listed = new Map(share.snapshots.map((one) => [one.id, one]));
  return {
    ...rows,
    service: serviceOf(active.instance.pool),
    storage: Object.fromEntries(placed.map(({ instance, found }) => [instance.id, found.location])),
    instances: placed.map(({ instance, found }) => ({ ...instance, pool: found.reported.name })),
    snapshots: rows.snapshots.flatMap((row) =>
      [listed.get(row.id)].flatMap((one) => (one ? { ...row, providerLocation: nameOn(active.found, one) } : [])),
    ),
  };
}
