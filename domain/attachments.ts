// What hangs on a share, and what becomes of it when the share changes as a whole.
export type ShareChange = 'transfer' | 'retype' | 'migration' | 'promotion' | 'soft delete' | 'unmanage' | 'delete';

export type Fate =
  /** While there is one, the change is refused. */
  | 'refuses'
  /** It follows, but one that could not work afterwards refuses the change. */
  | 'must fit'
  /** It goes with the share, and works on. */
  | 'follows'
  /** It remains where, and whose, it is. */
  | 'stays'
  | 'ends';

const fates = (
  transfer: Fate,
  retype: Fate,
  migration: Fate,
  promotion: Fate,
  softDelete: Fate,
  unmanage: Fate,
  deletion: Fate,
): Record<ShareChange, Fate> => ({
  transfer,
  retype,
  migration,
  promotion,
  'soft delete': softDelete,
  unmanage,
  delete: deletion,
});

/** In the order in which they are checked. */
// prettier-ignore
export const ATTACHMENTS = {
  //                         transfer    retype      migration  promotion  soft delete unmanage   delete
  'group membership':  fates('refuses',  'refuses',  'refuses', 'follows', 'refuses', 'refuses', 'ends'),
  'share network':     fates('refuses',  'follows',  'follows', 'follows', 'follows', 'stays',   'stays'),
  replicas:            fates('must fit', 'refuses',  'refuses', 'follows', 'refuses', 'refuses', 'refuses'),
  'delete locks':      fates('refuses',  'follows',  'follows', 'follows', 'refuses', 'refuses', 'refuses'),
  'show locks':        fates('refuses',  'follows',  'follows', 'follows', 'follows', 'ends',    'ends'),
  snapshots:           fates('must fit', 'must fit', 'follows', 'follows', 'refuses', 'refuses', 'refuses'),
  'snapshot exports':  fates('follows',  'must fit', 'follows', 'follows', 'refuses', 'refuses', 'refuses'),
  'access rules':      fates('follows',  'follows',  'follows', 'follows', 'follows', 'ends',    'ends'),
  schedules:           fates('follows',  'must fit', 'follows', 'follows', 'follows', 'ends',    'ends'),
  backups:             fates('stays',    'stays',    'stays',   'stays',   'stays',   'stays',   'stays'),
  'backups in flight': fates('refuses',  'refuses',  'refuses', 'ends',    'refuses', 'refuses', 'refuses'),
};
export type Attachment = keyof typeof ATTACHMENTS;
