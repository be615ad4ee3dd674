import { countPass, lowerFence } from '../../commands/migration/steps.js';
import { StepFailed } from '../../domain/failures.js';
import { chooseMethod } from '../../domain/migration.js';
import type { Job, MigrationMethod } from '../../domain/operations.js';
import type { CopyControl } from '../../drivers/share-driver.js';
import { Snapshot } from '../../models/snapshot.js';
import { convergeExport, unlessMissing } from '../exports.js';
import { withProgress } from '../progress.js';
import { destroyStorage } from '../shares.js';
import { step } from '../step.js';
import type { Storage } from '../storage.js';
import { type Copier, copierFor, dismissMover, type Pair } from './copiers.js';
import { cutOver, LAST_PASS_BUDGET_MS } from './cutover.js';

type Migration = Job<'migrateShare'>;

/** Before the fence, passes are repeated until one is this quick, or there have been this many. */
const CAUGHT_UP_MS = 400;
const MAX_CATCH_UP_PASSES = 5;

interface Moving {
  pair: Pair;
  copier: Copier;
  signal: AbortSignal;
}

export function createMigrationActivities(storage: Storage) {
  /** One attempt at a time works on a migration, and none after the switch. */
  function moving<Result>(
    job: Migration,
    method: MigrationMethod,
    work: (moving: Moving) => Promise<Result>,
  ): Promise<Result | undefined> {
    return storage.exclusiveTo(job, async (signal) => {
      await storage.requireLive(job);
      const [source, destination] = await Promise.all([
        storage.require(job.input.source.instanceId),
        storage.require(job.input.destination.instanceId),
      ]);
      const pair = { source, destination };
      return destination.instance.active ? undefined : work({ pair, copier: copierFor(storage, method, pair), signal });
    });
  }

  function pass(
    job: Migration,
    { pair, copier, signal }: Moving,
    copy: (control: CopyControl) => Promise<void>,
  ): Promise<void> {
    return storage.copying([pair.source.backend, pair.destination.backend], signal, async (control) => {
      await copy(control);
      await copier.prune();
      await countPass(job);
    });
  }

  async function catchUp(job: Migration, moving: Moving): Promise<void> {
    for (let passes = 0, took = Infinity; took > CAUGHT_UP_MS && passes < MAX_CATCH_UP_PASSES; passes++) {
      await pass(job, moving, async (control) => {
        const startedAt = performance.now();
        await moving.copier.pass(control);
        took = performance.now() - startedAt;
      });
    }
  }

  /** Destroys the instance that lost, which is never the active one. */
  function discard(job: Migration, instanceId: string): Promise<void> {
    return storage.exclusiveTo(job, async () => {
      await storage.ifPresent(instanceId, async (held) => {
        if (held.instance.active) throw new StepFailed('refused', { cause: `Instance ${instanceId} is in use.` });
        await dismissMover(storage, [held]);
        await destroyStorage(held);
      });
    });
  }

  return {
    chooseMethod: step(async (job: Migration) => {
      const [source, destination] = await Promise.all(
        [job.input.source, job.input.destination].map(({ instanceId }) => storage.require(instanceId)),
      );
      const mirror = source && destination && source.backend.driver.mirrorTo(destination.backend.driver, 'migration');
      return chooseMethod(
        job.input,
        mirror !== undefined,
        (await Snapshot.count({ where: { shareId: job.resourceId } })) > 0,
      );
    }),

    prepareDestination: step((job: Migration, method: MigrationMethod) =>
      moving(job, method, ({ copier }) => copier.prepare()),
    ),

    copyData: step((job: Migration, method: MigrationMethod) =>
      moving(job, method, (ends) =>
        pass(job, ends, (control) => withProgress(job, control, (metered) => ends.copier.pass(metered))),
      ),
    ),

    verifyCopy: step((job: Migration, method: MigrationMethod) =>
      moving(job, method, ({ copier, signal }) => copier.verify(signal)),
    ),

    copyChanges: step((job: Migration) =>
      moving(job, 'driver', (ends) => pass(job, ends, (control) => ends.copier.pass(control))),
    ),

    /** Returns whether the share has switched. */
    cutOver: step(async (job: Migration, method: MigrationMethod) => {
      const switched = await moving(job, method, async (ends) => {
        const live = method === 'driver';
        // After a crash the fence may be up already, and then there is nothing to gain by catching up first.
        if (live && ends.pair.source.instance.fence === null) await catchUp(job, ends);
        return ends.copier.exclusively(() =>
          cutOver(storage, { job, ...ends, budgetMs: live ? LAST_PASS_BUDGET_MS : undefined }),
        );
      });
      return switched ?? true;
    }),

    reopenSource: step((job: Migration, { writable }: { writable: boolean }) =>
      storage.exclusiveTo(job, async () => {
        await lowerFence(job, { writable });
        await storage.ifPresent(job.input.source.instanceId, async (held) => {
          await dismissMover(storage, [held]);
          await convergeExport(held);
          if (held.instance.active) await held.backend.driver.ensureMounted(held.volume).catch(unlessMissing);
        });
      }),
    ),

    discardDestination: step((job: Migration) => discard(job, job.input.destination.instanceId)),

    destroySource: step((job: Migration) => discard(job, job.input.source.instanceId)),

    forgetMirror: step((job: Migration, instanceId: string) =>
      storage.ifPresent(instanceId, ({ backend, volume }) =>
        backend.driver.ensureMirrorsForgotten(volume, (targetId) => targetId === job.input.destination.instanceId),
      ),
    ),
  };
}
