import type { Actor } from '../../domain/actor.js';
import { findByUuid } from '../../models/columns.js';
import { between, equals, findPage, type Page, type PageRequest } from '../../models/listing.js';
import { Message } from '../../models/message.js';
import { projectScope, type ScopeQuery } from '../scope.js';

const COLUMNS = {
  resource_id: 'resourceId',
  resource_type: 'resourceType',
  request_id: 'requestId',
  action_id: 'actionId',
  detail_id: 'detailId',
  message_level: 'level',
} as const;

export interface MessageQuery extends ScopeQuery, PageRequest, Partial<Record<keyof typeof COLUMNS, string>> {
  created_since?: Date;
  created_before?: Date;
}

export function listMessages(actor: Actor, query: MessageQuery): Promise<Page<Message>> {
  const filters = [
    projectScope(actor, { all_tenants: true, ...query }, 'message:list_all_projects'),
    equals('resourceId', query.resource_id),
    equals('resourceType', query.resource_type?.toUpperCase()),
    equals('requestId', query.request_id),
    equals('actionId', query.action_id),
    equals('detailId', query.detail_id),
    equals('level', query.message_level),
    between('createdAt', query.created_since, query.created_before),
  ];
  const sortKeys = Object.fromEntries(
    Object.entries({ ...COLUMNS, project_id: 'projectId', expires_at: 'expiresAt' }).map(
      ([name, column]): [string, [string]] => [name, [column]],
    ),
  );
  return findPage(Message, { filters, sortKeys }, query);
}

export async function getMessage(actor: Actor, id: string): Promise<Message> {
  return actor.authorize(await findByUuid(Message, id), 'Message', id);
}

export async function deleteMessage(actor: Actor, id: string): Promise<void> {
  await (await getMessage(actor, id)).destroy();
}
