// Stops one job at each of its steps, asks for another, lets both end, and checks the table's answer and the promises.
import { expect } from 'vitest';
import { type Answer, answerFor } from '../../domain/jobs/answers.js';
import { CLAIMS } from '../../domain/jobs/claims.js';
import { poolOf } from '../support/client.js';
import { until } from '../support/until.js';
import { type Ask, ASKS, makeWorld, needsOf, type World } from './asks.js';
import { EVERY_KIND, type HarnessStack, type StepCall } from './harness.js';
import { SCENARIO_CONFIG } from './scenarios.js';

/** An offer must be accepted before its timer's one step, and a second replica needs a third pool. */
export const PAIRS_CONFIG = `${SCENARIO_CONFIG.replace(/(timeout_seconds|hold_time) = 1$/gm, '$1 = 3').replace('london,', 'london,spare,')}
[spare]
zfs_zpool_list = backups/spare
replication_domain = embedded
storage_availability_zone = spare
`;

/** Refusals that are not the table's, but for what hangs on the share. */
const BY_ATTACHMENTS =
  /still has|has replicas|, not available|latest snapshot|recycle bin|member of share group|share network|managed already|nothing to do/;

/** Their one step comes by itself. */
const TIMERS = ['expireTransfer', 'purgeShare'];

const commonOf = (first: Ask, second: Ask) =>
  first.on.filter((scope) => second.on.includes(scope) && scope !== second.makes);

/** Whether the product lets such resources exist at all. */
function canMeet(first: Ask, second: Ask) {
  const needs = needsOf(first, second);
  const involved = [...first.on, ...second.on];
  // Only the shares of a group migrate with it.
  if (first.makes === 'share' && second.kind === 'migrateGroup') return false;
  // Manila's ZFS driver has no share servers, and no group is taken.
  if ([first, second].some(({ kind }) => kind === 'giveBackShare') && needs.some((one) => /group|server/.test(one)))
    return false;
  if (first.makes === 'share')
    return second.on.every((scope) => scope === 'share' || scope === second.makes || second.kind === 'migrateShare');
  if (first.makes === 'group') return !second.on.includes('share');
  const placed = ['group', 'server', 'replica'].filter((scope) => involved.some((one) => one === scope));
  return placed.length < 2 && !(needs.includes('group') && [first, second].some(({ kind }) => kind === 'revertShare'));
}

export const PAIRS = Object.entries(ASKS).flatMap(([firstName, first]) =>
  Object.entries(ASKS)
    .filter(([, second]) => !second.firstOnly && commonOf(first, second).length > 0 && canMeet(first, second))
    .map(([secondName, second]) => ({ name: `${firstName}, then ${secondName}`, firstName, first, second })),
);
export type Pair = (typeof PAIRS)[number];

const foreignSnapshotsOf = ({ first, second }: Pair) =>
  [first, second].filter(({ kind }) => kind === 'manageSnapshot').length;

/** Pairs with the same first job and the same world. One run of that job tries all of them that it must refuse. */
export function batchesOf(pairs: Pair[]) {
  const batches = new Map<string, Pair[]>();
  for (const pair of pairs) {
    const world = [...needsOf(pair.first, pair.second), ...Array(foreignSnapshotsOf(pair)).fill('foreign snapshot')];
    const name = `${pair.firstName} (${world.join(', ')})`;
    batches.set(name, [...(batches.get(name) ?? []), pair]);
  }
  return [...batches].map(([name, pairs]) => ({ name, pairs }));
}

/** Past its point of no return a job still shows its status, so what it refused before, it refuses then. */
function expectedOf({ first, second }: Pair, { committed }: { committed: boolean }, step?: string): Answer {
  // A share that is in no pool yet has nothing to clean up.
  if (step === 'placeShare' && first.makes === 'share' && second.kind === 'cleanUp') return 'together';
  // In the recycle bin a run is skipped, and so ends at once.
  if (first.kind === 'purgeShare' && second.kind === 'runSchedule') return 'together';
  // A share takes its replicas with it, and their syncs end.
  if (first.kind === 'replicate' && second.kind === 'giveBackShare') return 'cancels';
  // A replica has no status that refuses its deletion.
  if (first.kind === 'promoteReplica' && second.kind === 'deleteReplica' && committed) return 'waits';
  // A group's snapshot or migration is of the share that is joining it, too.
  const joins = first.kind === 'createShare' && ['createGroupSnapshot', 'migrateGroup'].includes(second.kind);
  const common = [...commonOf(first, second), ...(joins ? (['share'] as const) : [])];
  const answerTo = (kind: Ask['kind'], finishing = false) => answerFor({ kind: first.kind, finishing }, kind, common);
  const isOffered = !second.via || first.kind === second.via || answerTo(second.via) !== 'refused';
  // A migration shows in the status of a group's shares, but not in that of the group or its snapshots.
  const isOfGroup = second.kind === 'deleteGroupSnapshot' || common.every((scope) => scope === 'group');
  const showsNoStatus = first.kind === 'restoreFiles' || (first.kind === 'migrateGroup' && isOfGroup);
  return isOffered && answerTo(second.kind, committed && showsNoStatus) !== 'refused'
    ? answerTo(second.kind, committed)
    : 'refused';
}

/** One run of the first job, which stops before the first call of each of its steps until it is let go. */
class Meeting {
  firstId = '';
  /** The step that it is stopped at. */
  step?: string;
  private readonly passed = new Set<string>();
  private stops = true;
  private goOn = () => {};
  private gate = Promise.resolve();
  private secondsGate = Promise.resolve();
  private readonly begun = new Set<string>();
  private readonly done: StepCall[] = [];

  constructor(
    private readonly stack: HarnessStack,
    private readonly world: World,
    private readonly first: Ask,
    private readonly earlier: string[],
  ) {}

  readonly intercept = async (call: StepCall) => {
    if (call.kind === this.first.kind && !this.earlier.includes(call.workflowId)) this.firstId ||= call.workflowId;
    this.begun.add(call.workflowId);
    if (call.workflowId === this.firstId && this.stops && !this.step && !this.passed.has(call.type)) {
      this.passed.add((this.step = call.type));
      this.gate = new Promise((resolve) => (this.goOn = resolve));
    }
    await (call.workflowId === this.firstId ? this.gate : this.secondsGate);
    return call.run().finally(() => this.done.push(call));
  };

  /** Lets the first job go on to its next step, and returns its row there. Returns nothing at its end. */
  async next() {
    this.step = undefined;
    this.goOn();
    await until(async () => {
      if (this.step || (this.firstId && (await this.stack.operation(this.firstId)).finished_at)) return true;
      if (this.firstId && !TIMERS.includes(this.first.kind)) await this.first.nudge?.(this.world);
    });
    const row = await this.stack.operation(this.firstId);
    return this.step && !row.finished_at ? row : undefined;
  }

  release() {
    this.stops = false;
    this.goOn();
  }

  async end(ask: Ask, id: string) {
    return until(async () => {
      const row = await this.stack.operation(id);
      if (row.finished_at) return row;
      await ask.nudge?.(this.world);
    });
  }

  /** Asks for the second job, and tells from what it and the first then do which answer it got. */
  async ask(second: Ask): Promise<{ answer: Answer; id?: string; message?: string }> {
    const ofKind = async () =>
      (await this.stack.sql('SELECT id FROM operations WHERE kind = $1 AND parent_id IS NULL', [second.kind])).map(
        ({ id }) => id,
      );
    const before = await ofKind();
    let letBegin = () => {};
    this.secondsGate = new Promise((resolve) => (letBegin = resolve));
    let reply: Awaited<ReturnType<Ask['request']>> | undefined;
    // An accept answers only when its job has ended.
    const replied = second.request(this.world).then((answer) => (reply = answer));
    const id = await until(
      async () => (await ofKind()).find((one) => !before.includes(one)) ?? (reply && (reply.operationId || 'none')),
    );
    const isCancelled = (await this.stack.operation(this.firstId)).request === 'cancel';
    letBegin();
    if (second.kind !== 'acceptTransfer') await replied;
    if (reply && reply.status >= 300) {
      expect(reply.status, reply.message).toBeLessThan(500);
      return { answer: 'refused', message: reply.message };
    }
    if (id === 'none') return { answer: 'refused', message: 'nothing to do' };
    if (isCancelled || id === this.firstId) return { answer: isCancelled ? 'cancels' : 'together', id };
    return { answer: await until(() => this.behaviourOf(second, id)), id } as { answer: Answer; id: string };
  }

  private async behaviourOf({ kind }: Ask, id: string): Promise<Answer | undefined> {
    const row = await this.stack.operation(id);
    if (row.waiting?.on === 'job') return 'waits';
    // A timer has no step until its deadline.
    if (!CLAIMS[kind].inRounds) return this.begun.has(id) || row.state !== 'pending' ? 'together' : undefined;
    const calls = this.done.filter(({ workflowId }) => workflowId === id);
    const rounds = calls.filter(({ type }) => type === calls[0].type).length;
    const children = await this.stack.sql('SELECT FROM operations WHERE parent_id = $1', [id]);
    if (row.finished_at || children.length > 0) return 'together';
    return rounds > 2 ? 'waits' : undefined;
  }
}

async function expectPromisesKept(stack: HarnessStack, { share, path }: World, what: string) {
  await stack.settled();
  const now = path && share && (await stack.admin.call('GET', `shares/${share}`)).body.share;
  if (now) expect(now.status, what).toBe('available');
  if (now && (await stack.admin.rules(share)).some(({ access_to }) => access_to === '127.0.0.1')) {
    const served = await stack.admin.exportPath(share);
    expect([await stack.nfs.read(served, 'data'), await stack.nfs.access(served)], what).toEqual(['kept', 'rw']);
  }
  expect(await stack.differences(), what).toEqual([]);
}

/** What hangs on the share for the second job's sake may refuse the first, and then the two can never meet. */
async function meet(
  stack: HarnessStack,
  pair: Pair,
  what: string,
  work: (meeting: Meeting, world: World) => Promise<unknown>,
) {
  const { first, second } = pair;
  const world = await makeWorld(stack, needsOf(first, second), foreignSnapshotsOf(pair));
  await first.prepare?.(world);
  const earlier = (await stack.sql('SELECT id FROM operations WHERE finished_at IS NULL')).map(({ id }) => id);
  const meeting = new Meeting(stack, world, first, earlier);
  try {
    await stack.under(EVERY_KIND, meeting.intercept, async () => {
      const replied = first.request(world);
      const reply = await (first.via ? Promise.race([replied, until(() => meeting.firstId)]) : replied);
      if (typeof reply !== 'string' && reply.status >= 300) return expect(reply.message, what).toMatch(BY_ATTACHMENTS);
      if (first.makes) world[first.makes] = Object.values<any>((await replied).body)[0].id;
      await work(meeting, world);
      await replied;
    });
    await expectPromisesKept(stack, world, what);
  } finally {
    meeting.release();
    await stack.timersFired();
    await stack.tidy();
    await stack.admin.ok('POST', 'scheduler-stats/pools/action', { reopen: { pool: poolOf('vendor') } });
  }
}

/** These end as cancelled in the ordinary way, when what they serve is withdrawn or has moved. */
const GIVE_WAY = [...TIMERS, 'replicate', 'syncAccess'];

function meetAt(stack: HarnessStack, pair: Pair, step: string) {
  const { first, second } = pair;
  const what = `${pair.name}, before ${step}`;
  return meet(stack, pair, what, async (meeting, world) => {
    let row = await meeting.next();
    while (row && meeting.step !== step) row = await meeting.next();
    expect(row, `${what}: the step was reached`).toBeDefined();
    const expected = expectedOf(pair, row, step);
    const { answer, id, message } = await meeting.ask(second);
    if (answer === 'together' && id !== meeting.firstId) await meeting.end(second, id!);
    meeting.release();
    const outcomes = [
      [first, await meeting.end(first, meeting.firstId)],
      ...(id ? [[second, await meeting.end(second, id)]] : []),
    ];
    if (answer === 'refused') {
      // The job is not what refuses it, if what hangs on the share does so afterwards too, or would have before.
      const again = await second.request(world);
      if (again.status < 300) expect(message, `${what}: the table says ${expected}`).toMatch(BY_ATTACHMENTS);
      if (again.status < 300 && again.operationId) await meeting.end(second, again.operationId);
    } else expect(answer, what).toBe(expected);
    for (const [ask, { id, state, failure }] of outcomes) {
      const mayBeCancelled = GIVE_WAY.includes(ask.kind) || (answer === 'cancels' && id === meeting.firstId);
      if (!(mayBeCancelled && state === 'cancelled')) expect(failure, `${what}: ${id}`).toBeNull();
    }
  });
}

export async function runBatch(stack: HarnessStack, pairs: Pair[]) {
  const admitted: [Pair, string][] = [];
  await meet(stack, pairs[0], `${pairs[0].firstName}, and all that it refuses`, async (meeting) => {
    for (let row = await meeting.next(); row; row = await meeting.next()) {
      for (const pair of pairs) {
        if (expectedOf(pair, row) !== 'refused') admitted.push([pair, meeting.step!]);
        else expect((await meeting.ask(pair.second)).answer, `${pair.name}, before ${meeting.step}`).toBe('refused');
      }
    }
    meeting.release();
  });
  for (const [pair, step] of admitted) await meetAt(stack, pair, step);
}
