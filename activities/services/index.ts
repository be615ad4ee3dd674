import PQueue from 'p-queue';
import { recordSetAsides } from '../../commands/disasters/set-asides.js';
import { failedFor } from '../../domain/failures.js';
import { phaseOf } from '../../domain/replication.js';
import { isOneOf, LEAVING_STATUSES } from '../../domain/share-states.js';
import { GIB, groupBy } from '../../domain/values.js';
import type { Backend, StoredVolume } from '../../drivers/share-driver.js';
import { AccessRule } from '../../models/access-rule.js';
import { Pool } from '../../models/pool.js';
import { SetAside } from '../../models/set-aside.js';
import { ShareInstance } from '../../models/share-instance.js';
import { convergeExport, refreshLocation, serveSnapshots, wantedExport } from '../access-rules/exports.js';
import { exportsOf } from '../servers/index.js';
import { restoreSettings } from '../shares/index.js';
import { step } from '../step.js';
import { reach, type Storage } from '../storage.js';

const AT_ONCE = 16;

export function hasWrongSize({ active, share }: ShareInstance, volume: StoredVolume | undefined): boolean {
  return active && volume?.sizeBytes !== undefined && Math.floor(volume.sizeBytes / GIB) !== share.size;
}

/** Finds those of an earlier release, and forgets those that an operator has destroyed. */
async function takeStockOfSetAsides({ name, driver }: Backend, volumes: StoredVolume[]): Promise<void> {
  const known = await SetAside.findAll({ where: { backend: name, operationId: null } });
  const found = (await driver.setAsides?.()) ?? [];
  await recordSetAsides(name, 'unsent', found);
  const present = new Set([...found, ...volumes].map(({ location }) => location));
  await SetAside.destroy({ where: { id: known.filter(({ location }) => !present.has(location)).map(({ id }) => id) } });
}

export function createServiceActivities(storage: Storage) {
  function restore(instanceId: string, found: StoredVolume | undefined): Promise<unknown> {
    return storage.ifPresent(instanceId, async (held) => {
      const { instance, backend, volume } = held;
      // Its clients must not go on writing to a share that has moved on without it.
      if (phaseOf(instance) === 'diverged') return convergeExport(held);
      if (instance.serving.mode === 'held' || !instance.provisioned || isOneOf(LEAVING_STATUSES, instance.status))
        return;
      // Ganesha may have started without the mount, and be serving the bare folder.
      if (found?.mounted === false) await backend.exporter.dropCache?.(instanceId);
      await refreshLocation(held);
      if (hasWrongSize(instance, found) && instance.share.operationId === null) await restoreSettings(held);
      await convergeExport(held);
      if (found?.exportsItself) await backend.driver.ensureNotSelfExported?.(volume);
      await serveSnapshots(held);
      storage.log.info({ instanceId: volume.id, backend: backend.name }, 'A mount or an export was restored');
    });
  }

  /** The other shares are still to be served. This one is served once the key is loaded. */
  function unlessLocked(error: unknown): void {
    if (!failedFor(error, 'key_locked')) throw error;
    storage.log.warn({ cause: error.message }, 'A share cannot be served until its encryption key is loaded');
  }

  return {
    /** Reads the whole backend in a few commands, and touches only the shares that differ. */
    ensureShares: step(async (name: string) => {
      const backend = storage.backend(name);
      const [volumes, exports] = await Promise.all([backend.driver.inventory(), exportsOf(backend)]);
      const byId = new Map(volumes.map((volume) => [volume.id, volume]));
      const pools = (await Pool.findAll({ where: { backend: name } })).map((pool) => pool.name);
      const instances = await ShareInstance.findAll({
        where: { pool: pools, provisioned: true },
        include: ['share', 'shareType', 'server', 'exportLocations'],
      });
      const rules = groupBy(
        await AccessRule.findAll({ where: { shareId: instances.map(({ shareId }) => shareId) } }),
        ({ shareId }) => shareId,
      );
      const differing = instances.filter((instance) => {
        const [volume, stored, own] = [
          byId.get(instance.id),
          reach(instance, backend),
          rules.get(instance.shareId) ?? [],
        ];
        if (!volume || instance.share.outdated) return false;
        const location = stored.backend.exporter.locationOf({ name: instance.exportName, directory: volume.directory });
        const exported = wantedExport(stored, volume.directory, own) === exports.get(instance.id);
        return (
          !volume.mounted ||
          volume.exportsItself === true ||
          hasWrongSize(instance, volume) ||
          !exported ||
          instance.exportLocations?.find(({ adminOnly }) => !adminOnly)?.path !== location ||
          own.some(({ snapshotId }) => snapshotId !== null)
        );
      });
      await new PQueue({ concurrency: AT_ONCE }).addAll(
        differing.map(
          ({ id }) =>
            () =>
              restore(id, byId.get(id)).catch(unlessLocked),
        ),
      );
      await takeStockOfSetAsides(backend, volumes);
    }),
  };
}
