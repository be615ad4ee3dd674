import { revokeMover } from '../../commands/access-rules/mover.js';
import { folderAt } from '../../commands/groups/folders.js';
import { abandonCutover } from '../../commands/migration/cutover.js';
import { countPass } from '../../commands/migration/steps.js';
import { StepFailed } from '../../domain/failures.js';
import { chooseMethod } from '../../domain/migration.js';
import type { Job, Migration, MigrationMethod, Move } from '../../domain/operations.js';
import { sum } from '../../domain/values.js';
import type { CopyControl } from '../../drivers/share-driver.js';
import { Snapshot } from '../../models/snapshot.js';
import { onClientState } from '../access-rules/clients.js';
import { pruneBackupBases } from '../backups/bases.js';
import { requireMayCopy } from '../encryption.js';
import { convergeExport, serveSnapshots, unlessMissing } from '../access-rules/exports.js';
import { outwaitFolderRemoval } from '../groups/folders.js';
import { withProgress } from '../progress.js';
import { ensureDormantServerOf, ensureServerOf } from '../servers/index.js';
import { destroyStorage, restoreSettings } from '../shares/index.js';
import { step } from '../step.js';
import { type Held, Storage } from '../storage.js';
import { copierFor, dismissMover, type Pair } from './copiers.js';
import { budgetMsOf, cutOver, type Moving } from './cutover.js';
import {
  canSwitchOnHost,
  keepsAddress,
  serveDestinations,
  settleHostSwitch,
  switchOnHost,
  whyClientsCannotStay,
} from './host-switch.js';

/** Before clients are held, passes are repeated until one is this quick for each share, or there have been this many. */
const CAUGHT_UP_MS = 400;
const MAX_CATCH_UP_PASSES = 5;

export function createMigrationActivities(storage: Storage) {
  async function pairOf({ source, destination }: Move): Promise<Pair> {
    return {
      source: await storage.require(source.instanceId),
      destination: await storage.require(destination.instanceId),
    };
  }

  /** One attempt at a time works on a migration, and none after the switch. */
  function moving<Result>(
    job: Migration,
    method: MigrationMethod,
    work: (moving: Moving) => Promise<Result>,
  ): Promise<Result | undefined> {
    return storage.exclusiveTo(job, async (signal) => {
      if ((await storage.requireLive(job)).committed) return undefined;
      const pairs = await Promise.all(job.input.moves.map(pairOf));
      return work({ pairs: pairs.map((pair) => ({ ...pair, copier: copierFor(storage, method, pair) })), signal });
    });
  }

  /** One pass over every share. Returns how long the slowest took. */
  async function pass(job: Migration, { pairs, signal }: Moving, metered = false): Promise<number> {
    const backends = pairs.flatMap(({ source, destination }) => [source.backend, destination.backend]);
    let slowest = 0;
    async function copyAll(control: CopyControl): Promise<void> {
      const sizes =
        metered && pairs.length > 1
          ? await Promise.all(pairs.map(({ source }) => source.backend.driver.usedBytes(source.volume)))
          : undefined;
      if (sizes) control.onEstimate?.(sum(sizes), 0);
      for (const { copier } of pairs) {
        const startedAt = performance.now();
        await copier.pass(sizes ? { ...control, onEstimate: undefined } : control);
        slowest = Math.max(slowest, performance.now() - startedAt);
        await copier.prune();
      }
    }
    await storage.copying(backends, signal, (control) =>
      metered ? withProgress(job, control, copyAll) : copyAll(control),
    );
    await countPass(job);
    return slowest;
  }

  async function catchUp(job: Migration, ends: Moving): Promise<void> {
    for (let passes = 1; (await pass(job, ends)) > CAUGHT_UP_MS && passes < MAX_CATCH_UP_PASSES; passes++);
  }

  async function eachInstance(
    job: Migration,
    end: keyof Pair,
    work: (held: Held, move: Move) => Promise<unknown>,
  ): Promise<void> {
    for (const move of job.input.moves) await storage.ifPresent(move[end].instanceId, (held) => work(held, move));
  }

  const forgetMirror = ({ backend, volume }: Held, move: Move): Promise<void> =>
    backend.driver.ensureMirrorsForgotten(volume, (targetId) => targetId === move.destination.instanceId);

  return {
    chooseMethod: step(async (job: Job<'migrateShare' | 'migrateGroup'>) => {
      if ('places' in job.input)
        await outwaitFolderRemoval(storage, await folderAt(job.resourceId, job.input.places.destination));
      const pairs = await Promise.all(job.input.moves.map(pairOf));
      const canMirror = pairs.every(({ source, destination }) =>
        source.backend.driver.mirrorTo(destination.backend.driver, 'migration'),
      );
      const shareId = job.input.moves.map((move) => move.shareId);
      const hasSnapshots = (await Snapshot.count({ where: { shareId } })) > 0;
      const obstacles = job.input.flags.nondisruptive ? await Promise.all(pairs.map(whyClientsCannotStay)) : [];
      return chooseMethod(job.input, canMirror, hasSnapshots, obstacles.find(Boolean));
    }),

    prepareDestination: step(async (job: Migration, method: MigrationMethod) => {
      const prepareServer = keepsAddress(job) ? ensureDormantServerOf : ensureServerOf;
      for (const { destination } of job.input.moves) await prepareServer(storage, destination.instanceId);
      await moving(job, method, async ({ pairs }) => {
        for (const { source, destination } of pairs) await requireMayCopy(source, destination);
        for (const { copier } of pairs) await copier.prepare();
      });
    }),

    copyData: step((job: Migration, method: MigrationMethod) => moving(job, method, (ends) => pass(job, ends, true))),

    verifyCopy: step((job: Migration, method: MigrationMethod) =>
      moving(job, method, async ({ pairs, signal }) => {
        for (const { copier } of pairs) await copier.verify(signal);
      }),
    ),

    copyChanges: step((job: Migration) => moving(job, 'driver', (ends) => pass(job, ends))),

    /** Returns whether the shares have switched. */
    cutOver: step(async (job: Migration, method: MigrationMethod) => {
      if (await storage.exclusiveTo(job, () => settleHostSwitch(storage, job))) return true;
      const switched = await moving(job, method, async (ends) => {
        const [first] = ends.pairs;
        // After a crash clients may be held already, and then there is nothing to gain by catching up first.
        const areHeld = first?.source.instance.serving.mode === 'held';
        if (method === 'driver' && !areHeld) {
          // A delegation alone would make the NFS server restart.
          for (const { source } of ends.pairs) await onClientState(source, 'recall');
          await catchUp(job, ends);
          const seconds = budgetMsOf(storage, ends.pairs.length) / 1000;
          if (await canSwitchOnHost(job, ends.pairs))
            return switchOnHost(storage, job, ends.pairs, { seconds, signal: ends.signal });
          for (const { copier } of ends.pairs) await copier.planLastPass?.();
        }
        // Once clients are held, they could no longer close the files that keep the source from being destroyed.
        if (method === 'host' && !areHeld)
          for (const { source } of ends.pairs) await onClientState(source, 'requireEndable');
        return cutOver(storage, job, method, ends);
      });
      return switched ?? true;
    }),

    reopenSource: step((job: Migration, { writable }: { writable: boolean }) =>
      storage.exclusiveTo(job, async () => {
        if (await settleHostSwitch(storage, job))
          throw new StepFailed('refused', { cause: 'The shares have switched.' });
        await abandonCutover(job, { writable });
        await eachInstance(job, 'source', async (held) => {
          await convergeExport(held);
          if (held.instance.active) await held.backend.driver.ensureMounted(held.volume).catch(unlessMissing);
          if (held.backend.mover.direct) return;
          // A mount that will not go is for `tidySource` to insist on.
          await dismissMover(storage, [held]).catch(() => undefined);
        });
        for (const { shareId } of job.input.moves) await revokeMover(shareId);
        await eachInstance(job, 'source', convergeExport);
      }),
    ),

    /** Destroys the instances that lost, which are never the active ones. */
    discard: step((job: Migration, end: keyof Pair) =>
      storage.exclusiveTo(job, () =>
        eachInstance(job, end, async (held) => {
          if (held.instance.active)
            throw new StepFailed('refused', { cause: `Instance ${held.instance.id} is in use.` });
          await dismissMover(storage, [held]);
          await destroyStorage(held);
        }),
      ),
    ),

    tidySource: step((job: Migration) =>
      eachInstance(job, 'source', async (held, move) => {
        await dismissMover(storage, [held]);
        await forgetMirror(held, move);
      }),
    ),

    serveMovedShares: step((job: Migration) => serveDestinations(storage, job)),

    /** It serves them too, because a workflow of 0.1.0 has no step of its own for that. */
    settleDestination: step(async (job: Migration) => {
      await eachInstance(job, 'destination', convergeExport);
      await eachInstance(job, 'destination', async (held, move) => {
        await restoreSettings(held);
        await forgetMirror(held, move);
        await pruneBackupBases(storage, held);
      });
    }),

    serveMovedSnapshots: step((job: Migration) => eachInstance(job, 'destination', serveSnapshots)),
  };
}
