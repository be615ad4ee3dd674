import type { Actor } from '../../domain/actor.js';
import type { Failure } from '../../domain/failures.js';
import { microsecondText } from '../../domain/times.js';
import type { Version } from './microversion.js';

/** What a view needs to know about the request. */
export interface Viewer {
  version: Version;
  actor: Actor;
  /** The API's address as the client sees it, up to and including `/v2` and any project id. */
  baseUrl: string;
  temporalUrl: (workflowId: string) => string | null;
}

/** For spreading into a view: the fields, if the condition holds. */
export function when<Fields extends object>(condition: boolean, fields: Fields): Fields | undefined {
  return condition ? fields : undefined;
}

/** UTC with microseconds and without a zone: gophercloud reads nothing else. */
export function timestamp(date: Date | null): string | null {
  return date && microsecondText(date);
}

/** Null until the row has changed. */
export function changedAt({ createdAt, updatedAt }: { createdAt: Date; updatedAt: Date }): string | null {
  return timestamp(updatedAt > createdAt ? updatedAt : null);
}

export function links({ baseUrl }: Viewer, collection: string, id: string): object[] {
  return [
    { rel: 'self', href: `${baseUrl}/${collection}/${id}` },
    { rel: 'bookmark', href: `${baseUrl.replace(/\/v2(?=(\/[^/]*)?$)/, '')}/${collection}/${id}` },
  ];
}

export function failureView(failure: Failure | null, { actor }: Viewer): object | null {
  return (
    failure && {
      reason: failure.reason,
      message: failure.message,
      ...when(actor.isAdmin, { cause: failure.cause ?? null }),
    }
  );
}
