// Asks the table of jobs about the operations that are under way. The caller has locked what the new job concerns.
import { Op } from 'sequelize';
import { Busy } from '../../domain/errors.js';
import { type Answer, answerFor, commonScopes } from '../../domain/jobs/answers.js';
import { CLAIMS, type Concern } from '../../domain/jobs/claims.js';
import { OPERATION_KINDS, type OperationKind } from '../../domain/operations.js';
import { Operation } from '../../models/operation.js';

export interface Applicant {
  kind: OperationKind;
  concerns: Concern[];
  /** A job never contests the one that starts it. */
  parentId?: string | null;
  forced?: boolean;
}

export interface Rival {
  operation: Operation;
  answer: Exclude<Answer, 'together'>;
}

export async function rivalsOf({ kind, concerns, parentId, forced }: Applicant): Promise<Rival[]> {
  if (concerns.length === 0) return [];
  const underWay = await Operation.findAll({ where: { finishedAt: null, concerns: { [Op.overlap]: concerns } } });
  return underWay.flatMap((operation) => {
    if (operation.id === parentId) return [];
    const answer = answerFor(operation, kind, commonScopes(concerns, operation.concerns), { forced });
    return answer === 'together' ? [] : [{ operation, answer }];
  });
}

/** Returns the rivals that the job would wait for, or cancel. */
export async function requireAdmissible(applicant: Applicant): Promise<Rival[]> {
  const rivals = await rivalsOf(applicant);
  const refusing = rivals.find(({ answer }) => answer === 'refused')?.operation;
  if (!refusing) return rivals;
  const [asked, running] = [OPERATION_KINDS[applicant.kind].title, OPERATION_KINDS[refusing.kind].title];
  throw new Busy(`Cannot ${asked} while another job (${running}) is under way, as operation ${refusing.id}.`);
}

/** For a job that works in rounds: whether no other job holds what it needs of a share. */
export async function mayWorkOn(shareId: string, kind: OperationKind): Promise<boolean> {
  return (await rivalsOf({ kind, concerns: [`share:${shareId}`] })).length === 0;
}

/** The operations that one which was told to wait must still wait for. */
export async function blockersOf({ kind, waitsFor, createdAt }: Operation): Promise<Operation[]> {
  const { overtakes, cancels, patienceSeconds = Infinity } = CLAIMS[kind];
  const isImpatient = Date.now() - createdAt.getTime() > patienceSeconds * 1000;
  const unfinished = await Operation.findAll({ where: { id: waitsFor, finishedAt: null }, order: ['createdAt'] });
  return unfinished.filter(
    (other) => !((other.isStuck && overtakes) || (isImpatient && cancels?.includes(other.kind))),
  );
}

/** Lets a waiting operation begin. Returns false if it has been cancelled, and so never does. */
export async function release(operation: Operation): Promise<boolean> {
  const released = { waitsFor: [], waiting: null };
  const [count] = await Operation.update(released, { where: { id: operation.id, failure: null } });
  if (count > 0) operation.set(released);
  return count > 0;
}

export function waitersFor({ id }: Operation): Promise<Operation[]> {
  return Operation.findAll({ where: { finishedAt: null, waitsFor: { [Op.ne]: [], [Op.contains]: [id] } } });
}
