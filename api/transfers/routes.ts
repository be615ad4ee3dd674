import Joi from 'joi';
import { acceptTransfer } from '../../commands/transfers/accept.js';
import { getTransfer, listTransfers, type TransferQuery } from '../../commands/transfers/load.js';
import { createTransfer, withdrawTransfer } from '../../commands/transfers/offer.js';
import type { Transfer } from '../../models/transfer.js';
import { label, optionalFlag, text, wrapped } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { route, type Route } from '../http/route.js';
import { links, timestamp, type Viewer } from '../http/view.js';

const since = 77;

const createBody = wrapped(
  'transfer',
  Joi.object<{ share_id: string; name?: string | null }>({ share_id: text().required(), name: label }),
);

const acceptBody = wrapped(
  'accept',
  Joi.object<{ auth_key: string; clear_access_rules: boolean }>({
    auth_key: text().required(),
    clear_access_rules: optionalFlag.default(false),
  }),
);

const query = listQuery<TransferQuery>({
  ...scopeFilters,
  ...textFilters('id', 'name', 'name~', 'display_name', 'display_name~'),
  ...textFilters('resource_id', 'resource_type', 'source_project_id', 'destination_project_id'),
});

function transferSummary({ id, name, shareId }: Transfer, viewer: Viewer): object {
  return { id, name, resource_type: 'share', resource_id: shareId, links: links(viewer, 'share-transfers', id) };
}

function transferView(transfer: Transfer, viewer: Viewer): object {
  return {
    ...transferSummary(transfer, viewer),
    source_project_id: transfer.projectId,
    destination_project_id: transfer.destinationProjectId,
    accepted: false,
    created_at: timestamp(transfer.createdAt),
    expires_at: timestamp(transfer.expiresAt),
  };
}

const member = memberRoutes({
  collection: 'share-transfers',
  key: 'transfer',
  versions: { since },
  view: transferView,
});

export const transferRoutes: Route[] = [
  ...listRoutes({
    path: '/share-transfers',
    key: 'transfers',
    since,
    policy: 'share_transfer:get_all',
    query,
    list: listTransfers,
    view: transferSummary,
    detail: transferView,
  }),
  route({
    method: 'POST',
    path: '/share-transfers',
    since,
    policy: 'share_transfer:create',
    status: 202,
    body: createBody,
    returns: 'transfer:transfer',
    async handle(call) {
      const { transfer, key } = await createTransfer(call.actor, call.body.transfer.share_id, call.body.transfer.name);
      return { transfer: { ...transferView(transfer, call), auth_key: key } };
    },
  }),
  member.show('share_transfer:get', getTransfer),
  member.delete('share_transfer:delete', 200, withdrawTransfer),
  route({
    method: 'POST',
    path: '/share-transfers/:id/accept',
    since,
    policy: 'share_transfer:accept',
    status: 202,
    body: acceptBody,
    handle: ({ actor, id, body: { accept } }) => acceptTransfer(actor, id, accept.auth_key, accept.clear_access_rules),
  }),
];
