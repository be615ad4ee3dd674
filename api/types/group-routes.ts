import Joi from 'joi';
import {
  type GroupTypeQuery,
  groupTypes,
  listGroupTypes,
  seesGroupSpec,
  shareTypes,
} from '../../commands/types/share-types.js';
import type { Metadata } from '../../domain/values.js';
import { GroupType } from '../../models/share-type.js';
import { accessRoutes, specRoutes } from '../http/catalog-routes.js';
import { optionalFlag, pairsFilter, since, specs, text } from '../http/fields.js';
import { listQuery, listRoutes, publicFilter } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import type { Route } from '../http/route.js';
import { type Viewer, when } from '../http/view.js';

export const GROUP_VERSIONS = { since: 31, experimentalUntil: 54 };

function groupTypeView(type: GroupType, { version, actor }: Viewer): object {
  const visible = Object.entries(type.extraSpecs).filter(([name]) => seesGroupSpec(actor, name));
  return {
    id: type.id,
    name: type.name,
    is_public: type.isPublic,
    group_specs: Object.fromEntries(visible),
    share_types: type.shareTypeIds,
    ...when(version >= 46, { is_default: type.name === actor.site.defaultGroupType }),
  };
}

const createBody = Joi.object<{ name: string; is_public?: boolean; share_types: string[]; group_specs?: Metadata }>({
  name: text().trim().required(),
  is_public: optionalFlag,
  share_types: Joi.array().items(text()).single().min(1).max(100).required(),
  group_specs: specs.empty(null),
});

const [collection, versions] = ['share-group-types', GROUP_VERSIONS];
const member = memberRoutes({ collection, key: 'share_group_type', versions, view: groupTypeView });

export const groupTypeRoutes: Route[] = [
  ...listRoutes({
    ...versions,
    path: `/${collection}`,
    key: 'share_group_types',
    policy: 'share_group_type:index',
    query: listQuery<GroupTypeQuery>({
      is_public: publicFilter,
      group_specs: since(66, pairsFilter),
    }),
    list: listGroupTypes,
    view: groupTypeView,
  }),
  member.create(
    'share_group_type:create',
    200,
    createBody,
    async (actor, { name, is_public: isPublic, share_types, group_specs = {} }) => {
      const types = await Promise.all(share_types.map((id) => shareTypes.resolve(actor, id)));
      return groupTypes.create(name, { isPublic, shareTypeIds: [...new Set(types.map(({ id }) => id))] }, group_specs);
    },
  ),
  {
    ...member.show('share_group_type:default', (actor) => groupTypes.resolve(actor, actor.site.defaultGroupType)),
    path: `/${collection}/default`,
  },
  member.show('share_group_type:show', (actor, id) => groupTypes.resolve(actor, id)),
  member.delete('share_group_type:delete', 204, (actor, id) => groupTypes.delete(actor, id)),
  ...accessRoutes({ catalog: groupTypes, collection, list: 'access', kind: 'share_group_type', versions }),
  ...specRoutes({
    catalog: groupTypes,
    path: `/${collection}/:id/group-specs`,
    key: 'group_specs',
    rules: 'share_group_types_spec',
    versions,
    deleteStatus: 204,
  }),
];
