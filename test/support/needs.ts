import { afterAll, beforeAll, describe, expect, inject } from 'vitest';
import { Stack, type StackSetup } from './stack.js';

/** `describe`, skipped with the reason where the machine lacks real ZFS and NFS, or the programs from PyPI or conda-forge. */
export function needing(...needs: ('storage' | 'python' | 'conda')[]) {
  const why = needs.map((need) => inject('lacks')[need]).find(Boolean);
  return (name: string, body: () => void) => describe.skipIf(why)(why ? `${name} (skipped: ${why})` : name, body);
}

const CLAIMS_THAT_DIFFER = `SELECT pool, sum(gb)
  FROM (SELECT pool, gb FROM pool_claims UNION ALL SELECT pool, -claimed_gb FROM share_instances WHERE pool IS NOT NULL) AS claims
 GROUP BY 1 HAVING sum(gb) <> 0`;

/** A stack for the tests of one file. The doctor must find nothing after them. */
export function useStack(setup: StackSetup = {}) {
  const stack = new Stack(setup);
  beforeAll(() => stack.start());
  afterAll(async () => {
    try {
      if (!stack.description) return;
      await stack.settled();
      expect(await stack.sql(CLAIMS_THAT_DIFFER)).toEqual([]);
      expect(await stack.doctor()).toBe('No differences.');
    } finally {
      await stack.destroy();
    }
  });
  return stack;
}

/** For the files that vitest.config.ts lists. */
export function useSharedStack() {
  const { home, pid } = inject('sharedStack');
  const stack = Object.assign(new Stack(), { home, process: { pid } });
  beforeAll(() => stack.attach());
  return stack;
}
