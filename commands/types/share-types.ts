import { literal, Op } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { booleanSpec, requireValidSpecs, TENANT_VISIBLE_SPECS } from '../../domain/extra-specs.js';
import { type Metadata, splitList } from '../../domain/values.js';
import { database } from '../../models/database.js';
import { type Filter, holds, NOTHING, type Page } from '../../models/listing.js';
import { GroupType, QosType, ShareType } from '../../models/share-type.js';
import { Catalog, type TypeQuery } from './catalog.js';

export const shareTypes = new Catalog(ShareType, 'Share type', {
  checkSpecs: requireValidSpecs,
  isInUse: async ({ id }) => (await GroupType.count({ where: { shareTypeIds: { [Op.contains]: [id] } } })) > 0,
});

export const groupTypes = new Catalog(GroupType, 'Share group type');

export const qosTypes = new Catalog(QosType, 'QoS type', {
  isInUse: async ({ id, name }) =>
    (await ShareType.count({
      where: { [Op.or]: [id, name].map((named) => ({ extraSpecs: { [Op.contains]: { default_qos_type: named } } })) },
    })) > 0,
});

export interface ShareTypeQuery extends TypeQuery {
  extra_specs?: Metadata;
}

function specFilter(actor: Actor, [name, wanted]: [string, string]): Filter {
  if (!actor.isAdmin && !TENANT_VISIBLE_SPECS.includes(name)) return NOTHING;
  const text = (value: string): string => database().escape(value);
  const actual = `(extra_specs ->> ${text(name)})`;
  if (name === 'availability_zones') {
    const zones = splitList(wanted).map(text).join(', ');
    return literal(
      `(${actual} IS NULL OR regexp_split_to_array(trim(${actual}), '\\s*,\\s*') @> ARRAY[${zones}]::text[])`,
    );
  }
  const flag = TENANT_VISIBLE_SPECS.includes(name) && !name.includes(':') ? booleanSpec(wanted) : undefined;
  if (flag === undefined) return literal(`${actual} = ${text(wanted)}`);
  return literal(`(${actual} ~* '^\\s*(<is>)?\\s*(t|y|on|1)') = ${flag}`);
}

export function listShareTypes(actor: Actor, query: ShareTypeQuery): Promise<Page<ShareType>> {
  return shareTypes.list(
    actor,
    query,
    Object.entries(query.extra_specs ?? {}).map((spec) => specFilter(actor, spec)),
  );
}

export interface GroupTypeQuery extends TypeQuery {
  group_specs?: Metadata;
}

export function seesGroupSpec(actor: Actor, name: string): boolean {
  return actor.isAdmin || name === 'consistent_snapshot_support';
}

/** A spec that the caller is not shown matches nothing, or the filter would give it away. */
export function listGroupTypes(actor: Actor, query: GroupTypeQuery): Promise<Page<GroupType>> {
  const seesAll = Object.keys(query.group_specs ?? {}).every((name) => seesGroupSpec(actor, name));
  return groupTypes.list(actor, query, [seesAll ? holds('extraSpecs', query.group_specs) : NOTHING]);
}
