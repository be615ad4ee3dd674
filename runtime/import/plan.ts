import { fingerprintOf, partsLeftOf, rowsOf, whyStuck } from '../../commands/imports/rows.js';
import { planMissingTypes, planSettings, type Setting } from '../../commands/imports/settings.js';
import type { PlacedShare } from '../../commands/imports/take.js';
import { Invalid } from '../../domain/errors.js';
import { backendOf } from '../../domain/hosts.js';
import type { ManilaShare, ManilaSite } from '../../domain/manila.js';
import type { Site } from '../../domain/site.js';
import { FormerEndpoint, ImportedShare } from '../../models/imported.js';
import { Share } from '../../models/share.js';
import { place, serviceOf, type Survey } from './placement.js';

export interface Plan {
  settings: Setting[];
  shares: PlacedShare[];
  /** Those of Manila's services that still look after any of these shares. */
  services: string[];
  /** An earlier run has taken these. */
  taken: string[];
  /** What tenants cannot use in Manila either, and what is never taken. Each with its reason. */
  left: string[];
  /** Shares that work in Manila, and that tenants would miss here. */
  missed: string[];
}

/** A backend is named with its host, or without. None names them all. */
export const isAmong = (backends: string[], service: string): boolean =>
  backends.length === 0 || backends.includes(service) || backends.includes(backendOf(service));

export const nameOfShare = ({ id, name }: { id: string; name?: string | null }): string =>
  `share ${id} (${JSON.stringify(name ?? null)})`;

function planShare(plan: Plan, share: ManilaShare, backends: string[], storage: Survey): void {
  const stuck = whyStuck(share);
  if (stuck) return void plan.left.push(`${nameOfShare(share)}: in Manila ${stuck}`);
  const rows = rowsOf(share);
  const services = rows.instances.map(({ pool }) => serviceOf(pool));
  try {
    const other = services.find((service) => !isAmong(backends, service));
    if (other) throw new Invalid(`it has a replica on ${other}, which must be taken with it`);
    plan.shares.push(place(share, rows, storage));
  } catch (error) {
    if (!(error instanceof Invalid)) throw error;
    return void plan.missed.push(`${nameOfShare(share)}: ${error.message}`);
  }
  plan.services = [...new Set([...plan.services, ...services])];
  plan.left.push(...partsLeftOf(share));
}

export async function planImport(site: Site, manila: ManilaSite, backends: string[], storage: Survey): Promise<Plan> {
  const plan: Plan = { settings: [], shares: [], services: [], taken: [], left: [], missed: [] };
  const earlier = new Map((await ImportedShare.findAll()).map((one) => [one.shareId, one.fingerprint]));
  const ids = manila.shares.map(({ id }) => id);
  const present = new Set((await Share.findAll({ where: { id: ids }, attributes: ['id'] })).map(({ id }) => id));
  const hasMovedHere = (await FormerEndpoint.count()) > 0;

  for (const share of manila.shares) {
    if (!share.instances.some(({ host }) => isAmong(backends, serviceOf(host))) && backends.length > 0) continue;
    const fingerprint = earlier.get(share.id);
    if (fingerprint === undefined && !present.has(share.id)) planShare(plan, share, backends, storage);
    else if (
      hasMovedHere ||
      fingerprint === undefined ||
      (!whyStuck(share) && fingerprintOf(rowsOf(share)) === fingerprint)
    )
      plan.taken.push(share.id);
    else plan.missed.push(`${nameOfShare(share)}: it has changed in Manila since it was taken. See --undo`);
  }
  if (backends.length === 0)
    plan.left.push(...manila.others.map(({ what, id }) => `${what} ${id}: no ${what} is taken`));

  const needed = new Set(plan.shares.flatMap(({ instances }) => instances.map(({ shareTypeId }) => shareTypeId)));
  plan.settings = await (hasMovedHere
    ? planMissingTypes(manila.shareTypes.filter(({ id }) => needed.has(id)))
    : planSettings(site, manila));
  return plan;
}
