import { deleteMessage, getMessage, listMessages, type MessageQuery } from '../../commands/messages/messages.js';
import type { Message } from '../../models/message.js';
import { filterSince, instant } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import type { Route } from '../http/route.js';
import { links, timestamp, type Viewer } from '../http/view.js';

const since = 37;

const query = listQuery<MessageQuery>({
  ...scopeFilters,
  ...textFilters('resource_id', 'resource_type', 'request_id', 'action_id', 'detail_id', 'message_level'),
  created_since: filterSince(52, instant),
  created_before: filterSince(52, instant),
});

function messageView(message: Message, viewer: Viewer): object {
  return {
    id: message.id,
    project_id: message.projectId,
    resource_type: message.resourceType,
    resource_id: message.resourceId,
    request_id: message.requestId,
    action_id: message.actionId,
    detail_id: message.detailId,
    message_level: message.level,
    user_message: message.text,
    created_at: timestamp(message.createdAt),
    expires_at: timestamp(message.expiresAt),
    links: links(viewer, 'messages', message.id),
  };
}

const member = memberRoutes({ collection: 'messages', key: 'message', versions: { since }, view: messageView });

export const messageRoutes: Route[] = [
  ...listRoutes({
    path: '/messages',
    key: 'messages',
    since,
    policy: 'message:get_all',
    query,
    list: listMessages,
    view: messageView,
  }),
  member.show('message:get', getMessage),
  member.delete('message:delete', 204, deleteMessage),
];
