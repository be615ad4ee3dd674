// What Manila's view of a share lacks, for a whole page of shares at once.
import Joi from 'joi';
import { getShare } from '../../commands/shares/load.js';
import { listOverviews, type Overview, type OverviewQuery, overviewsOf } from '../../commands/shares/overview.js';
import { NotFound } from '../../domain/errors.js';
import { PROTECTIONS } from '../../domain/protection.js';
import { text } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters } from '../http/lists.js';
import { type Route, route } from '../http/route.js';
import { timestamp, type Viewer, when } from '../http/view.js';

function overviewView({ share, ...facts }: Overview, { actor }: Viewer): object {
  return {
    id: share.id,
    name: share.name,
    status: share.status,
    share_proto: share.protocol,
    project_id: share.projectId,
    ...when(actor.isAdmin, { host: share.instance.pool ?? '' }),
    port: facts.port,
    size: share.size || null,
    file_bytes: share.instance.fileBytes,
    protection: facts.protection,
    last_snapshot_at: timestamp(facts.lastSnapshotAt),
    last_backup_at: timestamp(facts.lastBackupAt),
    replicated_at: timestamp(facts.replicatedAt),
  };
}

export const overviewRoutes: Route[] = [
  ...listRoutes({
    path: '/share-overviews',
    key: 'share_overviews',
    policy: 'share:get_all',
    query: listQuery<OverviewQuery>({
      ...scopeFilters,
      'name~': text(),
      host: text(),
      protection: Joi.valid(...PROTECTIONS),
    }),
    list: listOverviews,
    view: overviewView,
  }),
  route({
    method: 'GET',
    path: '/shares/:id/overview',
    policy: 'share:get_overview',
    returns: 'share_overview:share_overview',
    async handle(call) {
      const [overview] = await overviewsOf([await getShare(call.actor, call.id)]);
      if (!overview) throw new NotFound('Share', call.id);
      return { share_overview: overviewView(overview, call) };
    },
  }),
];
