import { ForeignKeyConstraintError, literal, Op, UniqueConstraintError } from 'sequelize';
import type { Actor } from '../domain/actor.js';
import { Conflict, Forbidden, Invalid, NotFound } from '../domain/errors.js';
import { booleanSpec, requireValidSpecs, TENANT_VISIBLE_SPECS } from '../domain/extra-specs.js';
import { isUuid, type Metadata, own, splitList } from '../domain/values.js';
import { database, transaction } from '../models/database.js';
import {
  equals,
  type Filter,
  findPage,
  NAME_SORT_KEYS,
  NOTHING,
  type Page,
  type PageRequest,
} from '../models/listing.js';
import { ShareType } from '../models/share-type.js';

export interface ShareTypeFields {
  name?: string;
  description?: string | null;
  isPublic?: boolean;
}

export interface ShareTypeQuery extends PageRequest {
  is_public?: boolean | 'all';
  extra_specs?: Metadata;
}

/** Finds a type by id or name. A private type exists only for administrators and the projects on its list. */
export async function resolveShareType(actor: Actor, reference: string, lock = false): Promise<ShareType> {
  const where = isUuid(reference) ? { [Op.or]: [{ id: reference }, { name: reference }] } : { name: reference };
  const type = await ShareType.findOne({ where, lock });
  if (!type || !(actor.isAdmin || type.isOpenTo(actor.projectId))) throw new NotFound('Share type', reference);
  return type;
}

export function defaultShareType(actor: Actor): Promise<ShareType> {
  const name = actor.site.defaultShareType;
  if (name === undefined) throw new NotFound('Share type', 'default');
  return resolveShareType(actor, name);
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
  const usable = { [Op.or]: [{ isPublic: true }, { projectIds: { [Op.contains]: [actor.projectId] } }] };
  const wanted = actor.isAdmin ? (query.is_public ?? true) : true;
  const filters = [
    wanted === true ? usable : equals('isPublic', wanted === 'all' ? undefined : false),
    ...Object.entries(query.extra_specs ?? {}).map((spec) => specFilter(actor, spec)),
  ];
  return findPage(ShareType, { filters, sortKeys: NAME_SORT_KEYS }, query);
}

async function withUniqueName(name: string | undefined, write: Promise<ShareType>): Promise<ShareType> {
  return write.catch((error: unknown) => {
    throw error instanceof UniqueConstraintError
      ? new Conflict(`A share type named ${name ?? ''} exists already.`)
      : error;
  });
}

export function createShareType(name: string, fields: ShareTypeFields, extraSpecs: Metadata): Promise<ShareType> {
  requireValidSpecs(extraSpecs);
  return withUniqueName(name, ShareType.create({ ...fields, name, isPublic: fields.isPublic ?? true, extraSpecs }));
}

function changeType(actor: Actor, id: string, change: (type: ShareType) => Promise<ShareType>): Promise<ShareType> {
  return transaction(async () => change(await resolveShareType(actor, id, true)));
}

export function updateShareType(actor: Actor, id: string, fields: ShareTypeFields): Promise<ShareType> {
  return changeType(actor, id, (type) => withUniqueName(fields.name, type.update(fields)));
}

export async function deleteShareType(actor: Actor, id: string): Promise<void> {
  const type = await resolveShareType(actor, id);
  await type.destroy().catch((error: unknown) => {
    throw error instanceof ForeignKeyConstraintError ? new Invalid(`Share type ${id} is still in use.`) : error;
  });
}

export function setExtraSpecs(actor: Actor, id: string, specs: Metadata): Promise<ShareType> {
  return changeType(actor, id, (type) => {
    const extraSpecs = { ...type.extraSpecs, ...specs };
    requireValidSpecs(extraSpecs);
    return type.update({ extraSpecs });
  });
}

export function deleteExtraSpec(actor: Actor, id: string, name: string, required: string[]): Promise<ShareType> {
  return changeType(actor, id, (type) => {
    if (required.includes(name)) throw new Forbidden(`The extra spec ${name} is required and cannot be deleted.`);
    if (own(type.extraSpecs, name) === undefined) throw new NotFound('Extra spec', name);
    return type.update({
      extraSpecs: Object.fromEntries(Object.entries(type.extraSpecs).filter(([key]) => key !== name)),
    });
  });
}

export function setTypeAccess(actor: Actor, id: string, projectId: string, allowed: boolean): Promise<ShareType> {
  return changeType(actor, id, (type) => {
    if (type.isPublic) throw new Conflict(`Share type ${id} is public, so it has no access list.`);
    const listed = type.projectIds.includes(projectId);
    if (allowed && listed) throw new Conflict(`Project ${projectId} has access to share type ${id} already.`);
    if (!allowed && !listed) throw new NotFound('Access for project', projectId);
    const others = type.projectIds.filter((other) => other !== projectId);
    return type.update({ projectIds: allowed ? [...others, projectId] : others });
  });
}
