// What the ZFS driver and the kernel exporter must do on either edition of ZFS.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { MAX_RULES_PER_SHARE } from '../../domain/access-rules.js';
import { Unavailable } from '../../domain/errors.js';
import { CommandFailed } from '../../drivers/executor.js';
import { KernelExporter } from '../../drivers/exporters/kernel.js';
import type { ZfsDriver } from '../../drivers/zfs/driver.js';
import { ZfsError } from '../../drivers/zfs/errors.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import type { Zfs } from '../../drivers/zfs/zfs.js';
import { until } from '../support/until.js';
import { control, type Drivers, identities } from './drivers.js';

/** `datasets` are two that it may make others in. */
export function driverSuite(drivers: Drivers, datasets: string[]) {
  const { volumeOn, sh } = drivers;
  let zfs: Zfs, here: ZfsDriver, there: ZfsDriver;
  beforeAll(async () => {
    zfs = drivers.zfs;
    [here, there] = [await drivers.driverIn(datasets[0]), await drivers.driverIn(datasets[1])];
  });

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

  test.for([
    ['zfsfuse_ioctl_read_loop(): file descriptor closed\ncannot iterate filesystems: I/O error', Unavailable],
    ['cannot iterate filesystems: pool I/O is currently suspended', Unavailable],
    ['cannot iterate filesystems: I/O error', ZfsError],
  ] as const)('what is missing from a listing that was cut short does not pass for gone: %s', async ([said, error]) => {
    const volume = volumeOn(here);
    await here.ensureVolume(volume);
    await here.ensureSnapshot(volume, 'one');
    const executor: any = zfs.executor;
    const launch = executor.launch.bind(executor);
    const cutShort = ['sh', '-c', '"$@" | grep -v @; echo "$0" >&2', said];
    const spy = vi
      .spyOn(executor, 'launch')
      .mockImplementation((argv: any, ...rest) => launch(argv[1] === 'get' ? [...cutShort, ...argv] : argv, ...rest));
    onTestFinished(() => spy.mockRestore());
    await expect(here.ensureSnapshotsGone(volume, () => true)).rejects.toThrow(error);
    await expect(here.inventory()).rejects.toThrow(error);
  });

  /** Starts a command that takes effect a second later, as one of a dead worker's does on a host that hangs. */
  async function straggling(...argv: string[]) {
    const gate = `/run/shareflow-test-${randomUUID()}`;
    const script = `exec 3>"$0"; flock 3; flock "$0" "$@" 3>&- & sleep 0.1; touch "$0.shut"; sleep 1; exec 3>&-; wait $!`;
    const ended = zfs.executor.run(['sh', '-ec', script, gate, 'zfs', ...argv]);
    await until(() => zfs.executor.succeeds(['rm', `${gate}.shut`]));
    return { ended: ended.then(() => zfs.executor.run(['rm', gate])) };
  }

  test("a dataset that a dead worker's command has yet to make is not left behind", async () => {
    const volume = volumeOn(here);
    const { name } = await here.datasets.locate(volume);
    const { ended } = await straggling('create', '-o', `shareflow:instance=${volume.id}`, name.text);
    await Promise.all([here.ensureVolumeGone(volume), ended]);
    expect(await zfs.find(name)).toBeUndefined();
  });

  test('nor is such a snapshot, and such a rollback takes nothing that is written after the revert', async () => {
    const volume = volumeOn(here);
    await here.ensureVolume(volume);
    const late = (await here.datasets.locate(volume)).name.snapshot('late').text;
    const snapshot = await straggling('snapshot', late);
    await Promise.all([here.ensureSnapshotsGone(volume, () => true), snapshot.ended]);
    expect(await here.snapshotsOf(volume)).toEqual([]);

    await here.ensureSnapshot(volume, 'late');
    await here.ensureUnmounted(volume);
    const rollback = await straggling('rollback', late);
    await here.ensureReverted(volume, 'late');
    await sh(here, volume, 'echo kept >file');
    await rollback.ended;
    expect(await sh(here, volume, 'cat file')).toBe('kept');
  });

  test("nor a snapshot's view", async () => {
    const volume = volumeOn(here);
    await here.ensureVolume(volume);
    await here.ensureSnapshot(volume, 'seen');
    const snapshot = (await here.datasets.locate(volume)).name.snapshot('seen');
    const { ended } = await straggling('clone', snapshot.text, snapshot.view.text);
    await Promise.all([here.ensureViewGone(volume, 'seen'), ended]);
    expect(await zfs.find(snapshot.view)).toBeUndefined();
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
        bytesPerSecond: 10 << 20,
        onBytes: (count) => (bytes += count) > 10 << 20 && cut.abort(),
      }),
    ).rejects.toThrow();
    await mirror.sync(source, target, control);
    await mirror.prune(source, target);
    bytes = 0;
    await mirror.sync(source, target, { ...control, onBytes: (count) => (bytes += count) });
    expect([bytes < 1 << 20, await sh(there, target, 'sha256sum file')]).toEqual([true, digest]);
  });

  test('a large copy, which does not pass through the worker, ends when it is cancelled', async () => {
    const [source, target] = [volumeOn(here), volumeOn(there)];
    await here.ensureVolume(source);
    await sh(here, source, 'head -c 1M /dev/urandom >part; for n in $(seq 101); do cat part; done >file');
    const mirror = here.mirrorTo(there, 'migration')!;
    await mirror.ensureTarget(target);
    const cut = new AbortController();
    const slowly = { signal: cut.signal, bytesPerSecond: 1 << 16, onBytes: () => cut.abort() };
    await expect(mirror.sync(source, target, slowly)).rejects.toThrow();
    const { name } = await there.datasets.locate(target);
    await expect.poll(() => zfs.executor.run(['ps', '-eo', 'args'])).not.toContain(name.text);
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
    const aside = (await zfs.find(ZfsName.parse((await mirror.ensureSetAside(volume))!.location)))!;
    expect(aside).toMatchObject({ instanceId: undefined, mounted: true, releasedAs: 'set aside' });
    await zfs.destroy(aside);
  });

  test('nothing that is made below a shared parent is shared', async () => {
    const parent = ZfsName.parse(`${datasets[0]}/shared`);
    await zfs.create(parent, { sharenfs: (await zfs.edition()) === 'openzfs' ? 'rw=127.0.0.9' : '127.0.0.9:rw' });
    const driver = await drivers.driverIn(parent.text);
    const [share, scratch] = [volumeOn(driver), volumeOn(driver)];
    await driver.ensureVolume(share);
    await driver.ensureSnapshot(share, 'one');
    await driver.ensureView(share, 'one');
    await driver.ensureVolumeFrom(scratch, { driver, volume: share, snapshotName: 'one' }, control);
    await driver.ensureMounted(scratch);
    await zfs.ensureContainer(parent.child('made').child('on_the_way'));
    const below = (await zfs.list(parent, 3)).filter(({ name }) => name.text !== parent.text);
    expect(below.map(({ sharedByZfs }) => sharedByZfs)).toEqual(Array(5).fill(false));
    expect(await zfs.executor.run(['exportfs', '-v'])).not.toContain('/shared/');
    for (const volume of [share, scratch]) await driver.ensureVolumeGone(volume);
    await zfs.set(parent, 'sharenfs', 'off');
    for (const name of ['/made/on_the_way', '/made', ''])
      await zfs.destroy((await zfs.find(ZfsName.parse(parent.text + name)))!);
  });

  async function exported(filePrefix = 'test') {
    const volume = volumeOn(here);
    const exporter = new KernelExporter(zfs.executor, here, { exportIp: '::1', filePrefix, identities });
    const served = { id: volume.id, name: '', directory: await here.ensureVolume(volume) };
    const allow = (...rules: [string, 'rw' | 'ro'][]) =>
      exporter.ensureExport({
        ...served,
        grants: rules.map(([accessTo, accessLevel]) => ({ id: accessTo, accessTo, accessLevel })),
      });
    return { volume, exporter, allow, shown: async () => (await exporter.inventory()).get(volume.id), ...served };
  }

  test('the kernel exporter makes exportfs show the rules, and no others', async () => {
    const { id, exporter, allow, shown, directory } = await exported();
    await allow(['127.0.0.0/24', 'ro'], ['127.0.0.9/32', 'rw'], ['2001:db8::/64', 'rw'], ['0.0.0.0/0', 'ro']);
    expect(await shown()).toBe('0.0.0.0/1(ro) 127.0.0.0/24(ro) 127.0.0.9(rw) 128.0.0.0/1(ro) 2001:db8::/64(rw)');
    await allow(['127.0.0.9/32', 'ro']);
    expect(await shown()).toBe('127.0.0.9(ro)');
    await exporter.ensureRetired(id);
    expect(await zfs.executor.run(['exportfs', '-v'])).not.toContain(directory);
  });

  test('the kernel exporter takes as many rules as a share may have', async () => {
    const { id, exporter, allow, shown } = await exported();
    const networks = Array.from(
      { length: MAX_RULES_PER_SHARE },
      (_, n) => `127.${100 + (n >> 7)}.${100 + (n & 127)}.0/24`,
    );
    await allow(...networks.map((network): [string, 'rw'] => [network, 'rw']));
    expect((await shown())!.split(' ')).toHaveLength(MAX_RULES_PER_SHARE);
    await exporter.ensureRetired(id);
  });

  test("the kernel exporter leaves others' exports alone, even broken ones", async () => {
    const [ours, theirs] = [await exported('test'), await exported('test_other')];
    await theirs.allow(['127.0.0.8', 'rw']);
    await zfs.executor.files.write('/etc/exports.d/broken.exports', '/not/there 127.0.0.7(ro,no_subtree_check)\n');
    await ours.allow(['127.0.0.9', 'rw']);
    expect(await ours.exporter.exportIds()).toEqual([ours.id]);
    await ours.exporter.ensureRetired(ours.id);
    expect(await theirs.shown()).toBe('127.0.0.8(rw)');
    await zfs.executor.files.remove('/etc/exports.d/broken.exports');
    await theirs.exporter.ensureRetired(theirs.id);
  });

  test('the kernel exporter takes over from sharenfs, and serves any mount point', async () => {
    const { id, volume, exporter, shown, directory } = await exported();
    const { name } = await here.datasets.locate(volume);
    await zfs.set(name, 'sharenfs', (await zfs.edition()) === 'openzfs' ? 'rw=127.0.0.7' : '127.0.0.7:rw');
    const grants = [{ id: 'a', accessTo: '127.0.0.9', accessLevel: 'rw' as const }];
    await exporter.ensureExport({ id, name: '', directory, grants });
    expect([await shown(), (await zfs.find(name))!.sharedByZfs]).toEqual(['127.0.0.9(rw)', false]);
    const odd = `${directory}/a "b" #(\u00e9)`;
    await zfs.executor.run(['mkdir', odd]);
    await exporter.ensureExport({ id, name: '', directory: odd, grants });
    expect(await shown()).toBe('127.0.0.9(rw)');
    await exporter.ensureRetired(id);
    expect(await zfs.executor.run(['exportfs', '-v'])).not.toContain(directory);
  });
}
