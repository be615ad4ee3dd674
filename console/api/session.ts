// Who is logged in. It lasts as long as the tab.
import { useSyncExternalStore } from 'react';
import { queries } from './cache.ts';

export interface Session {
  token: string;
  user: string;
  project: string;
  projectId: string;
}

const stored = (field: keyof Session): string => sessionStorage.getItem(field) ?? '';
const listeners = new Set<() => void>();

let current: Session | 'expired' | 'none' = stored('token')
  ? { token: stored('token'), user: stored('user'), project: stored('project'), projectId: stored('projectId') }
  : 'none';

export function setSession(session: typeof current): void {
  current = session;
  sessionStorage.clear();
  if (typeof session === 'object')
    for (const [field, value] of Object.entries({ ...session })) sessionStorage.setItem(field, value);
  queries.clear();
  for (const listener of listeners) listener();
}

export const currentToken = (): string => (typeof current === 'object' ? current.token : '');
export const currentProjectId = (): string => (typeof current === 'object' ? current.projectId : '');

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useSession = (): typeof current => useSyncExternalStore(subscribe, () => current);
