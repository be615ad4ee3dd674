// What happens when a job is asked for while another is under way.
import { OPERATION_KINDS, type OperationKind } from '../operations.js';
import { type Aspect, type Claims, CLAIMS, type ClaimScope, type Concern } from './claims.js';

export type Answer = 'together' | 'waits' | 'refused' | 'cancels';

export interface UnderWay {
  kind: OperationKind;
  /** It is rolling back, or is past its point of no return. Either way it ends by itself. */
  finishing?: boolean;
}

/** Even an administrator's `force` does not take these from a job, which would carry on with what is gone. */
const BEYOND_FORCE: Aspect[] = ['share.place', 'snapshot.data'];

const isIn = (scopes: ClaimScope[], aspect: Aspect): boolean => scopes.some((scope) => aspect.startsWith(`${scope}.`));

/** The aspects that keep the second job from starting beside the first. */
function contested(first: Claims, second: Claims, common: ClaimScope[]): Aspect[] {
  const { alone, shared = [], needs = [] } = second;
  return [
    ...first.alone.filter((aspect) => [...alone, ...shared, ...needs].includes(aspect)),
    ...(first.shared ?? []).filter((aspect) => alone.includes(aspect)),
  ].filter((aspect) => isIn(common, aspect));
}

/** `common` has the types of the resources that both concern. */
export function answerFor(
  first: UnderWay,
  second: OperationKind,
  common: ClaimScope[],
  { forced = false } = {},
): Answer {
  const [held, wanted] = [CLAIMS[first.kind], CLAIMS[second]];
  const aspects = contested(held, wanted, common);
  if (aspects.length === 0) return 'together';
  const waits = wanted.neverWaits ? 'refused' : 'waits';
  if (first.finishing) return waits;
  if (wanted.cancels?.includes(first.kind)) return 'cancels';
  if (wanted.waitsFor?.includes(first.kind)) return waits;
  if (wanted.inRounds && aspects.every((aspect) => wanted.needs?.includes(aspect))) return waits;
  const barred = aspects.filter((aspect) => held.alone.includes(aspect) || wanted.cannotWaitFor?.includes(aspect));
  if (barred.length === 0) return waits;
  return forced && !barred.some((aspect) => BEYOND_FORCE.includes(aspect)) ? 'together' : 'refused';
}

export const SCOPES: ClaimScope[] = [
  'share',
  'snapshot',
  'backup',
  'replica',
  'schedule',
  'group',
  'group_snapshot',
  'server',
  'pool',
  'backend',
  'set_aside',
];

function scopesOf(kind: OperationKind): ClaimScope[] {
  const { alone, shared = [], needs = [] } = CLAIMS[kind];
  return SCOPES.filter((scope) => [...alone, ...shared, ...needs].some((aspect) => isIn([scope], aspect)));
}

/** All that two jobs of these kinds can have in common. */
export function widestCommon(first: OperationKind, second: OperationKind): ClaimScope[] {
  const created = CLAIMS[second].creates && OPERATION_KINDS[second].resource;
  return scopesOf(first).filter((scope) => scope !== created && scopesOf(second).includes(scope));
}

export function commonScopes(ours: Concern[], theirs: Concern[]): ClaimScope[] {
  const both = ours.filter((concern) => theirs.includes(concern));
  return SCOPES.filter((scope) => idsOf(scope, both).length > 0);
}

export function concernsOf(scope: ClaimScope, resources: ({ id: string } | undefined)[]): Concern[] {
  return resources.flatMap((resource): Concern[] => (resource ? [`${scope}:${resource.id}`] : []));
}

export function idsOf(scope: ClaimScope, concerns: Concern[]): string[] {
  return concerns
    .filter((concern) => concern.startsWith(`${scope}:`))
    .map((concern) => concern.slice(scope.length + 1));
}
