/** What would be left of a share without its pool. */
export const PROTECTIONS = ['protected', 'behind', 'unprotected'] as const;
export type Protection = (typeof PROTECTIONS)[number];
