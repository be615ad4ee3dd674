import { type InferAttributes, type ModelStatic, Op, type WhereOptions } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { Conflict, Forbidden, Invalid, NotFound } from '../../domain/errors.js';
import type { Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import { isDuplicate, isStillReferenced, transaction } from '../../models/database.js';
import {
  equals,
  equalsUuid,
  type Filter,
  findPage,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import type { SpecSet } from '../../models/share-type.js';
import { valueOf } from '../metadata.js';

// What share types, group types and QoS types have in common.

export interface TypeFields {
  name?: string;
  description?: string | null;
  isPublic?: boolean;
  shareTypeIds?: string[];
}

export interface TypeQuery extends PageRequest, NameQuery {
  id?: string;
  is_public?: boolean | 'all';
}

interface Rules {
  /** Returns the specs as they are to be stored, or refuses them. */
  checkSpecs?: (specs: Metadata) => Metadata;
  /** Uses that no foreign key guards. */
  isInUse?: (type: SpecSet) => Promise<boolean>;
}

const named = (name: string): WhereOptions => ({ name });

export class Catalog<Type extends SpecSet> {
  constructor(
    private readonly model: ModelStatic<Type>,
    private readonly what: string,
    private readonly rules: Rules = {},
  ) {}

  /** Finds a type by id or name. A private one exists only for administrators and the projects on its list. */
  async resolve(actor: Actor, reference: string | undefined, lock = false): Promise<Type> {
    if (reference === undefined)
      throw new NotFound(`The default ${this.what.toLowerCase()}`, 'is not configured, and so');
    const type =
      (await findByUuid(this.model, reference, { lock })) ??
      (await this.model.findOne({ where: named(reference), lock }));
    if (!type || !(actor.isAdmin || type.isOpenTo(actor.projectId))) throw new NotFound(this.what, reference);
    return type;
  }

  list(actor: Actor, query: TypeQuery, filters: Filter[] = []): Promise<Page<Type>> {
    const usable = { [Op.or]: [{ isPublic: true }, { projectIds: { [Op.contains]: [actor.projectId] } }] };
    const wanted = actor.isAdmin ? (query.is_public ?? true) : true;
    const visible = wanted === true ? usable : equals('isPublic', wanted === 'all' ? undefined : false);
    return findPage(
      this.model,
      { filters: [visible, equalsUuid('id', query.id), ...nameFilters(query), ...filters], sortKeys: NAME_SORT_KEYS },
      query,
    );
  }

  create(name: string, fields: TypeFields, specs: Metadata): Promise<Type> {
    const extraSpecs = this.rules.checkSpecs?.(specs) ?? specs;
    return this.save(this.model.build(), { ...fields, name, isPublic: fields.isPublic ?? true, extraSpecs }).catch(
      this.asNameTaken(name),
    );
  }

  update(actor: Actor, id: string, fields: TypeFields): Promise<Type> {
    return this.change(actor, id, () => fields).catch(this.asNameTaken(fields.name));
  }

  async delete(actor: Actor, id: string): Promise<void> {
    const type = await this.resolve(actor, id);
    const inUse = new Invalid(`${this.what} ${id} is still in use.`);
    if (await this.rules.isInUse?.(type)) throw inUse;
    await type.destroy().catch((error: unknown) => {
      throw isStillReferenced(error) ? inUse : error;
    });
  }

  async setSpecs(actor: Actor, id: string, specs: Metadata): Promise<void> {
    await this.change(actor, id, (type) => {
      const extraSpecs = { ...type.extraSpecs, ...specs };
      return { extraSpecs: this.rules.checkSpecs?.(extraSpecs) ?? extraSpecs };
    });
  }

  async deleteSpec(actor: Actor, id: string, name: string, required: string[]): Promise<void> {
    await this.change(actor, id, (type) => {
      if (required.includes(name)) throw new Forbidden(`The spec ${name} is required and cannot be deleted.`);
      valueOf(type.extraSpecs, name);
      return { extraSpecs: Object.fromEntries(Object.entries(type.extraSpecs).filter(([key]) => key !== name)) };
    });
  }

  async setAccess(actor: Actor, id: string, projectId: string, allowed: boolean): Promise<void> {
    await this.change(actor, id, (type) => {
      if (type.isPublic) throw new Conflict(`${this.what} ${id} is public, so it has no access list.`);
      const others = type.projectIds.filter((other) => other !== projectId);
      const listed = others.length < type.projectIds.length;
      if (allowed && listed) throw new Conflict(`Project ${projectId} has access already.`);
      if (!allowed && !listed) throw new NotFound('Access for project', projectId);
      return { projectIds: allowed ? [...others, projectId] : others };
    });
  }

  private change(actor: Actor, id: string, edit: (type: Type) => Partial<InferAttributes<SpecSet>>): Promise<Type> {
    return transaction(async () => {
      const type = await this.resolve(actor, id, true);
      return this.save(type, edit(type));
    });
  }

  private save(type: Type, values: Partial<InferAttributes<SpecSet>>): Promise<Type> {
    const given = Object.entries<unknown>(values).filter(([, value]) => value !== undefined);
    return Object.assign(type, Object.fromEntries(given)).save();
  }

  private asNameTaken(name = ''): (error: unknown) => never {
    return (error) => {
      throw isDuplicate(error) ? new Conflict(`${this.what} ${name} exists already.`) : error;
    };
  }
}
