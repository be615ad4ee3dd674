import type { Actor } from '../domain/actor.js';
import type { PolicyRule } from '../domain/policy/defaults.js';
import { equals, type Filter } from '../models/listing.js';

export interface ScopeQuery {
  all_tenants?: boolean;
  project_id?: string;
}

/**
 * Confines a list to the caller's project, unless they ask for all and may see them. Asking without the right is no
 * error: the command line does so whenever it looks up a name.
 */
export function projectScope(
  actor: Actor,
  { all_tenants, project_id }: ScopeQuery,
  everyProject: PolicyRule,
  column = 'projectId',
): Filter {
  return equals(column, all_tenants && actor.may(everyProject) ? project_id : actor.projectId);
}
