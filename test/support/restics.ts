import { newestRestic } from './conda.js';

/** The oldest restic that is supported, and the newest. */
export const RESTICS = [
  { name: "Debian's restic", path: undefined, needs: ['storage'] },
  { name: 'the newest restic', path: newestRestic, needs: ['storage', 'conda'] },
] as const;
