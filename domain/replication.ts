// The life of a passive replica. Each sync takes it from whichever phase it is in to `following`.
//
//   forced promotion ──▶ diverged ──set aside──▶ empty ◀── created
//                                                  │ copy all
//   planned promotion ─▶ demoted                   ▼
//                           └─make read-only─▶ following ──a pass brings changes──▶ changing
//                                                  ▲────────────serve afresh───────────┘
//
// Its `replicaState` is something else: whether its latest sync succeeded.
import type { Restriction } from './serving.js';

/** How a former active replica lost its role. A forced one lost its host, and may hold writes that no other has. */
export type Demotion = 'planned' | 'forced';

export type ReplicaPhase =
  /** It must not be served again, nor received into. */
  | 'diverged'
  /** It has sent everything, and its storage is still writable. */
  | 'demoted'
  | 'empty'
  /** Its clients are held while its files change beneath them. */
  | 'changing'
  /** It is served read-only, as of its latest sync. */
  | 'following';

export interface PassiveReplica {
  demotion: Demotion | null;
  provisioned: boolean;
  restriction: Restriction | null;
}

export function phaseOf({ demotion, provisioned, restriction }: PassiveReplica): ReplicaPhase {
  if (demotion !== null) return demotion === 'forced' ? 'diverged' : 'demoted';
  if (!provisioned) return 'empty';
  return restriction === null ? 'following' : 'changing';
}
