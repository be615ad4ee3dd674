// The driver alone. To run it on your own ZFS, as root, name two datasets that it may make others in:
//   SHAREFLOW_TEST_DATASETS=tank/test,other/test npx vitest run test/zfs/driver.test.ts
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { pino } from 'pino';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { PrivateData, type PrivateDataStore } from '../../domain/private-data.js';
import { CommandFailed } from '../../drivers/executor.js';
import { KernelExporter, sharenfsFor } from '../../drivers/exporters/kernel.js';
import { LocalExecutor } from '../../drivers/local-executor.js';
import type { Volume } from '../../drivers/share-driver.js';
import { ZfsDriver } from '../../drivers/zfs/driver.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import { Zfs } from '../../drivers/zfs/zfs.js';
import { needing, useStack } from '../support/needs.js';

const ownDatasets = process.env.SHAREFLOW_TEST_DATASETS?.split(',');

const notes = new Map<string, Record<string, string>>();
const memory: PrivateDataStore = {
  read: async (backend, id) => notes.get(backend + id) ?? {},
  write: async (backend, id, details) => void notes.set(backend + id, { ...notes.get(backend + id), ...details }),
  remove: async (backend, id, key) => void (key ? delete notes.get(backend + id)?.[key] : notes.delete(backend + id)),
};

(ownDatasets ? describe : needing('storage'))('the ZFS driver on real pools', () => {
  const stack = ownDatasets ? undefined : useStack();
  const roots = (ownDatasets ?? ['london', 'paris']).map(ZfsName.parse);
  const control = { signal: new AbortController().signal };
  const made: [ZfsDriver, Volume][] = [];
  let zfs: Zfs, here: ZfsDriver, there: ZfsDriver;
  beforeAll(async () => {
    zfs = new Zfs(new LocalExecutor(pino({ level: 'silent' }), stack && join(stack.dir, 'run/mount-namespace')));
    const options = {
      namePrefix: 'test_',
      snapshotPrefix: 'test_',
      creationOptions: {},
      mirrorPrefixes: { migration: '', replication: '' },
    };
    [here, there] = roots.map(
      (root) => new ZfsDriver(zfs, new PrivateData(memory, root.text), { ...options, roots: [root] }),
    );
    await Promise.all([here.reportPools(), there.reportPools()]);
  });
  afterAll(async () => {
    for (const [driver, volume] of made) await driver.ensureVolumeGone(volume);
  });

  function volumeOn(driver: ZfsDriver): Volume {
    const volume = {
      id: randomUUID(),
      projectId: 'test',
      pool: roots[driver === here ? 0 : 1].pool,
      sizeGb: 1,
      specs: {},
      folders: [],
    };
    made.push([driver, volume]);
    return volume;
  }
  const sh = async (driver: ZfsDriver, volume: Volume, script: string) =>
    zfs.executor.run(['sh', '-ec', `cd "$0"; ${script}`, await driver.ensureMounted(volume)]);

  test('every call can be repeated', async () => {
    const volume = volumeOn(here);
    const calls = [
      () => here.ensureVolume(volume),
      () => here.ensureSnapshot(volume, 'one'),
      () => here.ensureView(volume, 'one'),
      () => here.ensureReverted(volume, 'one'),
      () => here.ensureUnmounted(volume),
      () => here.ensureMounted(volume),
      () => here.ensureSize({ ...volume, sizeGb: 2 }),
      () => here.ensureSnapshotsGone(volume, () => true),
    ];
    for (const call of calls) expect(await call()).toEqual(await call());
    expect((await here.inventory()).filter(({ id }) => id === volume.id)).toMatchObject([
      { sizeBytes: 2 ** 31, mounted: true, snapshots: [] },
    ]);
  });

  test('a revert outlasts an unmount that is still under way', async () => {
    const volume = volumeOn(here);
    await here.ensureVolume(volume);
    await here.ensureSnapshot(volume, 'empty');
    await sh(here, volume, 'touch later');
    const run = zfs.executor.run.bind(zfs.executor);
    let rollbacks = 0;
    const spy = vi.spyOn(zfs.executor, 'run').mockImplementation(async (argv, ...rest) => {
      if (argv.includes('rollback') && rollbacks++ === 0)
        throw new CommandFailed(argv, 1, "cannot rollback 'london/a': I/O error");
      return run(argv, ...rest);
    });
    await here.ensureReverted(volume, 'empty').finally(() => spy.mockRestore());
    expect(rollbacks).toBeGreaterThan(1);
    expect(await sh(here, volume, 'ls')).toBe('');
  });

  test('a mirror that is cut halfway goes on, and sends only what is new afterwards', async () => {
    const [source, target] = [volumeOn(here), volumeOn(there)];
    await here.ensureVolume(source);
    const digest = await sh(here, source, 'head -c 30M /dev/urandom >file; sha256sum file');
    const mirror = here.mirrorTo(there, 'migration')!;
    await mirror.ensureTarget(target);
    const cut = new AbortController();
    let bytes = 0;
    await expect(
      mirror.sync(source, target, {
        signal: cut.signal,
        onBytes: (count) => (bytes += count) > 10 << 20 && cut.abort(),
      }),
    ).rejects.toThrow();
    await mirror.sync(source, target, control);
    await mirror.prune(source, target);
    bytes = 0;
    await mirror.sync(source, target, { ...control, onBytes: (count) => (bytes += count) });
    expect([bytes < 1 << 20, await sh(there, target, 'sha256sum file')]).toEqual([true, digest]);
  });

  test('a target that is destroyed just before its stream arrives leaves no dataset without a mark', async () => {
    const [source, target] = [volumeOn(here), volumeOn(there)];
    await here.ensureVolume(source);
    const mirror = here.mirrorTo(there, 'replication')!;
    await mirror.ensureTarget(target);
    await there.ensureMounted(target);
    const dataset = await there.datasets.require(target);
    await expect(
      mirror.sync(source, target, { ...control, beforeUnmount: () => zfs.destroy(dataset) }),
    ).rejects.toThrow('was destroyed');
    expect(await zfs.find(dataset.name)).toBeUndefined();
    await mirror.ensureTarget(target);
    await mirror.sync(source, target, control);
    expect((await there.datasets.require(target)).snapshots).toHaveLength(1);
  });

  test('a dataset of the same name without our mark is neither taken nor destroyed', async () => {
    const volume = volumeOn(here);
    const { name } = await here.datasets.locate(volume);
    await zfs.create(name, { canmount: 'off' });
    await expect(here.ensureVolume(volume)).rejects.toThrow('not ours');
    await here.ensureVolumeGone(volume);
    await zfs.destroy((await zfs.find(name))!);
  });

  test('a dataset whose making was cut off before its mark is finished, or removed', async () => {
    const [finished, removed] = [volumeOn(here), volumeOn(here)];
    for (const volume of [finished, removed]) {
      vi.spyOn(zfs, 'create').mockImplementationOnce((name) =>
        zfs.ensureContainer(name).then(() => Promise.reject(new Error('cut off'))),
      );
      await expect(here.ensureVolume(volume)).rejects.toThrow('cut off');
    }
    await here.ensureVolume(finished);
    await here.ensureVolumeGone(removed);
    expect(await here.datasets.find(finished)).toMatchObject({ refquota: 2 ** 30, mounted: true });
    expect(await zfs.find((await here.datasets.locate(removed)).name)).toBeUndefined();
  });

  test("someone else's files under the same name survive a call that was cut off", async () => {
    const volume = volumeOn(here);
    const { name } = await here.datasets.locate(volume);
    await zfs.ensureContainer(name);
    const file = join((await zfs.find(name))!.mountpoint, 'theirs');
    await zfs.executor.run(['touch', file]);
    for (const next of [
      () => expect(here.ensureVolume(volume)).rejects.toThrow('not ours'),
      () => here.ensureVolumeGone(volume),
    ]) {
      vi.spyOn(zfs, 'create').mockRejectedValueOnce(new Error('cut off'));
      await expect(here.ensureVolume(volume)).rejects.toThrow('cut off');
      await next();
    }
    expect(await zfs.executor.succeeds(['test', '-f', file])).toBe(true);
    await zfs.destroy((await zfs.find(name))!);
  });

  test('a dataset that is set aside loses its mark, also if the first call was cut off', async () => {
    const volume = volumeOn(there);
    await there.ensureVolume(volume);
    const mirror = here.mirrorTo(there, 'replication')!;
    vi.spyOn(zfs, 'inherit').mockRejectedValueOnce(new Error('cut off'));
    await expect(mirror.ensureSetAside(volume)).rejects.toThrow('cut off');
    const aside = (await zfs.find(ZfsName.parse((await mirror.ensureSetAside(volume))!)))!;
    expect(aside).toMatchObject({ instanceId: undefined, mounted: true, releasedAs: 'set aside' });
    await zfs.destroy(aside);
  });

  test('the kernel exporter makes exportfs show the rules, and no others', async () => {
    // The embedded stack's exports must not reach this machine's own table.
    if (stack)
      await stack.inside('sh', '-ec', 'mount -t tmpfs tmpfs /var/lib/nfs; touch /var/lib/nfs/etab /var/lib/nfs/rmtab');
    const volume = volumeOn(here);
    await here.ensureVolume(volume);
    const exporter = new KernelExporter(here, '127.0.0.1');
    const served = { id: volume.id, name: '', directory: await here.ensureMounted(volume) };
    const grants = [
      { id: 'a', accessTo: '127.0.0.0/24', accessLevel: 'ro' as const },
      { id: 'b', accessTo: '127.0.0.9/32', accessLevel: 'rw' as const },
    ];
    await exporter.ensureExport({ ...served, grants });
    expect((await exporter.inventory()).get(volume.id)).toBe('127.0.0.0/24(ro) 127.0.0.9(rw)');
    await exporter.ensureExport({ ...served, grants: [{ ...grants[1], accessLevel: 'ro' }] });
    expect((await exporter.inventory()).get(volume.id)).toBe('127.0.0.9(ro)');
    await exporter.ensureNoExport(volume.id);
    expect(await zfs.executor.run(['exportfs', '-v'])).not.toContain(served.directory);
  });
});

test("sharenfs is written in OpenZFS's syntax for OpenZFS", () => {
  const grants = ['0.0.0.0/0', '10.0.0.1', '2001:db8::/64'].map((accessTo, n) => ({
    id: '',
    accessTo,
    accessLevel: n ? ('rw' as const) : ('ro' as const),
  }));
  expect(sharenfsFor('openzfs', grants)).toBe(
    'rw=[2001:db8::]/64,rw=10.0.0.1,ro=0.0.0.0/1,ro=128.0.0.0/1,no_root_squash',
  );
});
