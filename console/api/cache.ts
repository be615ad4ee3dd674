import { QueryClient } from '@tanstack/react-query';
import { Refused } from './refusal.ts';

export const queries = new QueryClient({
  defaultOptions: {
    // The browser's idea of being offline says nothing of a server on this machine.
    queries: { networkMode: 'always', retry: (tries, error) => tries < 1 && !(error instanceof Refused) },
    mutations: { networkMode: 'always' },
  },
});
