import Joi from 'joi';
import type { TypeFields, TypeQuery } from '../../commands/types/catalog.js';
import { qosTypes } from '../../commands/types/share-types.js';
import type { Metadata } from '../../domain/values.js';
import { QosType } from '../../models/share-type.js';
import { specRoutes } from '../http/catalog-routes.js';
import { label, type Labels, specs, text } from '../http/fields.js';
import { listQuery, listRoutes, nameFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import type { Route } from '../http/route.js';
import { changedAt, timestamp } from '../http/view.js';

const versions = { since: 94 };

function qosTypeView(type: QosType): object {
  const { id, name, description, extraSpecs } = type;
  return {
    id,
    name,
    description,
    specs: extraSpecs,
    created_at: timestamp(type.createdAt),
    updated_at: changedAt(type),
  };
}

const member = memberRoutes({ collection: 'qos-types', key: 'qos_type', versions, view: qosTypeView });
const createBody = Joi.object<Labels & { name: string; specs?: Metadata }>({
  name: text().trim().required(),
  description: label,
  specs: specs.empty(null),
});

/** They are kept for the API's sake. No backend enforces one, so no share can be given one. */
export const qosTypeRoutes: Route[] = [
  ...listRoutes({
    ...versions,
    path: '/qos-types',
    key: 'qos_types',
    policy: 'qos_type:index',
    query: listQuery<TypeQuery>({ ...nameFilters(), ...textFilters('id') }),
    list: (actor, query) => qosTypes.list(actor, query),
    view: qosTypeView,
  }),
  member.create('qos_type:create', 200, createBody, (_actor, body) =>
    qosTypes.create(body.name, { description: body.description }, body.specs ?? {}),
  ),
  member.show('qos_type:show', (actor, id) => qosTypes.resolve(actor, id)),
  member.update('qos_type:update', Joi.object<TypeFields>({ description: label.required() }), (actor, id, fields) =>
    qosTypes.update(actor, id, fields),
  ),
  member.delete('qos_type:delete', 204, (actor, id) => qosTypes.delete(actor, id)),
  ...specRoutes({
    catalog: qosTypes,
    path: '/qos-types/:id/specs',
    key: 'specs',
    rules: 'qos_type_specs',
    versions,
    deleteStatus: 204,
  }),
];
