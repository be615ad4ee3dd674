import type { Actor } from '../../domain/actor.js';
import { Conflict, NotFound } from '../../domain/errors.js';
import { findByUuid } from '../../models/columns.js';
import {
  ALL_ALIKE,
  always,
  equals,
  equalsUuid,
  findPage,
  type Listing,
  nameFilters,
  type NameQuery,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { lockShare, type Share } from '../../models/share.js';
import { Transfer } from '../../models/transfer.js';
import { projectScope, type ScopeQuery } from '../scope.js';

export async function getTransfer(actor: Actor, id: string): Promise<Transfer> {
  return actor.authorize(await findByUuid(Transfer, id), 'Transfer', id);
}

/** Locks the share of a transfer that is still on offer. */
export async function lockOffer({ id, shareId }: Transfer): Promise<{ share: Share; transfer: Transfer }> {
  const share = await lockShare(shareId);
  const transfer = await Transfer.findByPk(id);
  if (!share || !transfer) throw new NotFound('Transfer', id);
  if (transfer.destinationProjectId !== null) throw new Conflict(`Transfer ${id} is being accepted.`);
  return { share, transfer };
}

export interface TransferQuery extends ScopeQuery, NameQuery, PageRequest {
  id?: string;
  resource_id?: string;
  resource_type?: string;
  source_project_id?: string;
  destination_project_id?: string;
}

const SORT_KEYS: Listing['sortKeys'] = {
  name: ['name'],
  display_name: ['name'],
  resource_id: ['shareId'],
  resource_type: ALL_ALIKE,
  source_project_id: ['projectId'],
  destination_project_id: ['destinationProjectId'],
  expires_at: ['expiresAt'],
};

export function listTransfers(actor: Actor, query: TransferQuery): Promise<Page<Transfer>> {
  const filters = [
    projectScope(actor, query, 'share_transfer:get_all_tenant'),
    equalsUuid('id', query.id),
    ...nameFilters(query),
    equalsUuid('shareId', query.resource_id),
    equals('projectId', query.source_project_id),
    equals('destinationProjectId', query.destination_project_id),
    always('share', query.resource_type),
  ];
  return findPage(Transfer, { filters, sortKeys: SORT_KEYS }, query);
}
