import { TENANT_VISIBLE_SPECS } from '../../domain/extra-specs.js';
import type { ShareType } from '../../models/share-type.js';
import { type Viewer, when } from '../http/view.js';

export function shareTypeView(type: ShareType, { version, actor }: Viewer): object {
  const visible = Object.entries(type.extraSpecs).filter(
    ([name]) => actor.isAdmin || TENANT_VISIBLE_SPECS.includes(name),
  );

  return {
    id: type.id,
    name: type.name,
    extra_specs: Object.fromEntries(visible),
    required_extra_specs: { driver_handles_share_servers: type.extraSpecs.driver_handles_share_servers },
    [version >= 7 ? 'share_type_access:is_public' : 'os-share-type-access:is_public']: type.isPublic,
    ...when(version >= 41, { description: type.description }),
    ...when(version >= 46, { is_default: type.name === actor.site.defaultShareType }),
  };
}
