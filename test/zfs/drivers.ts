// Two ZFS drivers on one real host, without a database.
import { randomUUID } from 'node:crypto';
import { afterAll, beforeAll } from 'vitest';
import { PrivateData, type PrivateDataStore } from '../../domain/private-data.js';
import type { WireIdentities, WireIdentity } from '../../domain/wire-identity.js';
import type { Executor } from '../../drivers/executor.js';
import type { Volume } from '../../drivers/share-driver.js';
import { ZfsDriver } from '../../drivers/zfs/driver.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import { Zfs } from '../../drivers/zfs/zfs.js';

const notes = new Map<string, Record<string, string>>();
const memory: PrivateDataStore = {
  read: async (backend, id) => notes.get(backend + id) ?? {},
  write: async (backend, id, details) => void notes.set(backend + id, { ...notes.get(backend + id), ...details }),
  remove: async (backend, id, key) => void (key ? delete notes.get(backend + id)?.[key] : notes.delete(backend + id)),
};

const claimed = new Map<string, WireIdentity>();
export const identities: WireIdentities = {
  find: async (id) => claimed.get(id),
  claim: async (id, identity) => claimed.get(id) ?? claimed.set(id, identity).get(id),
  retire: async (id) => void claimed.delete(id),
  freeOldest: async () => undefined,
};

export const control = { signal: new AbortController().signal };

export class Drivers {
  zfs!: Zfs;
  private readonly roots = new Map<ZfsDriver, ZfsName>();
  private readonly made: [ZfsDriver, Volume][] = [];

  /** What the tests make is removed after them. */
  constructor(executor: () => Executor) {
    beforeAll(() => void (this.zfs = new Zfs(executor())));
    afterAll(async () => {
      for (const [driver, volume] of this.made) await driver.ensureVolumeGone(volume);
    });
  }

  async driverIn(dataset: string, creationOptions: Record<string, string> = {}) {
    const root = ZfsName.parse(dataset);
    const driver = new ZfsDriver(this.zfs, new PrivateData(memory, dataset), {
      roots: [root],
      namePrefix: 'test_',
      snapshotPrefix: 'test_',
      creationOptions,
      mirrorPrefixes: { migration: '', replication: '' },
    });
    await driver.reportPools();
    this.roots.set(driver, root);
    return driver;
  }

  readonly volumeOn = (driver: ZfsDriver): Volume => {
    const { pool } = this.roots.get(driver)!;
    const volume = { id: randomUUID(), projectId: 'test', pool, sizeGb: 1, specs: {}, folders: [] };
    this.made.push([driver, volume]);
    return volume;
  };

  /** Runs shell text in the volume's folder. */
  readonly sh = async (driver: ZfsDriver, volume: Volume, script: string) =>
    this.zfs.executor.run(['sh', '-ec', `cd "$0"; ${script}`, await driver.ensureMounted(volume)]);
}
