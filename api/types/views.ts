import { TENANT_VISIBLE_SPECS } from '../../domain/extra-specs.js';
import type { ShareType } from '../../models/share-type.js';
import { type Viewer, when } from '../http/view.js';

/** A tenant is shown each of these even if the type does not have it. */
const FEATURE_SPECS_SINCE = {
  snapshot_support: 24,
  create_share_from_snapshot_support: 24,
  revert_to_snapshot_support: 27,
  mount_snapshot_support: 32,
  snapshot_inherit_share_access_support: 99,
};

export function shareTypeView(type: ShareType, { version, actor }: Viewer): object {
  const visible = Object.entries(type.extraSpecs).filter(
    ([name]) => actor.isAdmin || TENANT_VISIBLE_SPECS.includes(name),
  );

  const absent = Object.entries(FEATURE_SPECS_SINCE).flatMap(([name, since]): [string, boolean][] =>
    since <= version ? [[name, false]] : [],
  );
  return {
    id: type.id,
    name: type.name,
    extra_specs: { ...(!actor.isAdmin && Object.fromEntries(absent)), ...Object.fromEntries(visible) },
    required_extra_specs: { driver_handles_share_servers: type.extraSpecs.driver_handles_share_servers },
    [version >= 7 ? 'share_type_access:is_public' : 'os-share-type-access:is_public']: type.isPublic,
    ...when(version >= 41, { description: type.description }),
    ...when(version >= 46, { is_default: type.name === actor.site.defaultShareType }),
  };
}
