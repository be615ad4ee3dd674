// The types and the quotas of a site that is taken over.
import { isDeepStrictEqual } from 'node:util';
import { Op } from 'sequelize';
import type { ManilaQuotas, ManilaSite, ManilaType } from '../../domain/manila.js';
import { QUOTA_RESOURCES, type QuotaLimits, type Scope } from '../../domain/quota.js';
import type { Site } from '../../domain/site.js';
import { Backup } from '../../models/backup.js';
import { dropLimits, readClassLimits, writeClassLimits, writeLimits } from '../../models/quota.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { GroupType, ShareType, type SpecSet } from '../../models/share-type.js';

export interface Setting {
  /** Completes "It takes". */
  text: string;
  apply: () => Promise<unknown>;
}

interface TypeKind {
  what: string;
  model: typeof ShareType | typeof GroupType;
  isInUse: (type: SpecSet) => Promise<boolean>;
}

const GROUP_TYPES: TypeKind = {
  what: 'share group type',
  model: GroupType,
  isInUse: async ({ id }) => (await ShareGroup.count({ where: { groupTypeId: id } })) > 0,
};

const SHARE_TYPES: TypeKind = {
  what: 'share type',
  model: ShareType,
  async isInUse({ id }) {
    const [direct, listed] = [{ where: { shareTypeId: id } }, { where: { shareTypeIds: { [Op.contains]: [id] } } }];
    const uses = [await ShareInstance.count(direct), await Backup.count(direct), await GroupType.count(listed)];
    return uses.some((count) => count > 0);
  },
};

/** Clients ask for a type by its name, so Manila's gets that. Ours goes, or is renamed if it is in use. */
async function freeName({ model, isInUse }: TypeKind, { id, name }: ManilaType): Promise<void> {
  const namesake = await model.findOne({ where: { name, id: { [Op.ne]: id } } });
  if (!namesake) return;
  if (await isInUse(namesake)) await namesake.update({ name: `${name.slice(0, 240)} (${namesake.id.slice(0, 8)})` });
  else await namesake.destroy();
}

async function planTypes(kind: TypeKind, types: ManilaType[], overwrite: boolean): Promise<Setting[]> {
  const plan: Setting[] = [];
  for (const type of types) {
    const present = await kind.model.findByPk(type.id);
    const differs = Object.entries(type).some(([field, value]) => !isDeepStrictEqual(present?.get(field), value));
    if (present && !(overwrite && differs)) continue;
    const namesake = present ? null : await kind.model.findOne({ where: { name: type.name } });
    plan.push({
      text: `${kind.what} ${type.id} (${JSON.stringify(type.name)})${namesake ? `, in place of ${namesake.id}` : ''}`,
      apply: () => freeName(kind, type).then(() => (present ? present.update(type) : kind.model.create(type))),
    });
  }
  return plan;
}

export function limitsBeyond(outer: Partial<QuotaLimits>, limits: Partial<QuotaLimits>): Partial<QuotaLimits> {
  const own = QUOTA_RESOURCES.filter((name) => limits[name] !== undefined && limits[name] !== outer[name]);
  return Object.fromEntries(own.map((name) => [name, limits[name]]));
}

const limitsText = (limits: Partial<QuotaLimits>): string =>
  Object.entries(limits)
    .map(([name, limit]) => `${name}=${limit}`)
    .join(' ');

const scopeText = ({ projectId, userId, shareTypeId }: Scope): string =>
  `${userId ? `user ${userId} in ` : ''}${shareTypeId ? `share type ${shareTypeId} in ` : ''}project ${projectId}`;

async function planQuotas(site: Site, { defaults, scopes }: ManilaQuotas): Promise<Setting[]> {
  const changed = limitsBeyond({ ...site.defaultQuotas, ...(await readClassLimits('default')) }, defaults);
  const ofScopes = scopes.map(({ scope, limits }) => ({
    text: `the quota of ${scopeText(scope)} (${limitsText(limits)})`,
    apply: () => dropLimits(scope).then(() => writeLimits(scope, limits)),
  }));
  const ofClass = {
    text: `the default quota (${limitsText(changed)})`,
    apply: () => writeClassLimits('default', changed),
  };
  return Object.keys(changed).length > 0 ? [ofClass, ...ofScopes] : ofScopes;
}

/** For as long as tenants reach Manila, its settings are the site's. They are to be applied in this order. */
export async function planSettings(site: Site, { shareTypes, groupTypes, quotas }: ManilaSite): Promise<Setting[]> {
  return [
    // First, because a group type of ours that gives way may be all that uses one of our share types.
    ...(await planTypes(GROUP_TYPES, groupTypes, true)),
    ...(await planTypes(SHARE_TYPES, shareTypes, true)),
    ...(await planQuotas(site, quotas)),
  ];
}

export function planMissingTypes(types: ManilaType[]): Promise<Setting[]> {
  return planTypes(SHARE_TYPES, types, false);
}
