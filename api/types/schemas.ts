import Joi from 'joi';
import type { ShareTypeQuery } from '../../commands/types/share-types.js';
import type { Metadata } from '../../domain/values.js';
import { label, optionalFlag, pairsFilter, since, specs, text, wrapped } from '../http/fields.js';
import { listQuery, publicFilter } from '../http/lists.js';

interface Fields {
  name?: string;
  description?: string | null;
  'share_type_access:is_public'?: boolean;
}

function typeBody<Value>(fields: Joi.SchemaMap): Joi.ObjectSchema<Record<'share_type', Value>> {
  const common = { description: since(41, label), 'share_type_access:is_public': optionalFlag };
  const type = Joi.object<Value>()
    .keys({ ...common, ...fields })
    .rename('os-share-type-access:is_public', 'share_type_access:is_public', { override: true });
  return wrapped('share_type', type).rename('volume_type', 'share_type', { override: true });
}

export const createBody = typeBody<Fields & { name: string; extra_specs: Metadata }>({
  name: text().trim().required(),
  extra_specs: specs.required(),
});

export const updateBody = typeBody<Fields>({ name: text().trim().empty(null) });

export const typeQuery = listQuery<ShareTypeQuery>({
  is_public: publicFilter,
  extra_specs: since(43, pairsFilter),
});
