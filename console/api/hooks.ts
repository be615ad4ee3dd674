import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { useState } from 'react';
import { api, type Shape } from './client.ts';
import { bodyOf } from './refusal.ts';

/** How often a page that is in view asks again, in milliseconds. `once` asks at each visit, and `never` not even then. */
export const REFRESH = { live: 1500, usual: 8000, once: false, never: false } as const;
type Pace = keyof typeof REFRESH;

export function useRead<Body>(
  key: unknown[],
  ask: () => Promise<{ data?: Body; response: Response }>,
  pace: Pace = 'usual',
): UseQueryResult<Body> {
  return useQuery({
    queryKey: key,
    queryFn: () => bodyOf(ask()),
    refetchInterval: REFRESH[pace],
    gcTime: pace === 'once' ? 0 : 300_000,
    staleTime: pace === 'never' ? 60_000 : 0,
  });
}

export const usePermissions = (): UseQueryResult<{ permissions: string[] }> =>
  useRead(['permissions'], () => api.GET('/permissions'), 'never');

/** Whether policy lets this person try something. The server still decides each request. */
export function useMay(): (rule: string) => boolean {
  const { data } = usePermissions();
  return (rule) => data?.permissions.includes(rule) ?? false;
}

export interface Paging {
  query: { limit: number; marker?: string };
  page: number;
  back: () => void;
  forward: (next: Shape<'link'>) => void;
}

/** Follows a list's `next` links, which are as quick on the last page as on the first. A new filter starts over. */
export function usePaging(filter = '', limit = 25): Paging {
  const [trail, setTrail] = useState({ filter, markers: new Array<string>() });
  const markers = trail.filter === filter ? trail.markers : [];
  return {
    query: { limit, marker: markers.at(-1) },
    page: markers.length + 1,
    back: () => setTrail({ filter, markers: markers.slice(0, -1) }),
    forward: ({ href }) => setTrail({ filter, markers: [...markers, new URL(href).searchParams.get('marker') ?? ''] }),
  };
}
