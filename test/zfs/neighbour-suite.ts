// Other programs' snapshots, holds, bookmarks and clones, and set-aside datasets, on either edition of ZFS.
import { beforeAll, expect, test } from 'vitest';
import { isInternalSnapshot } from '../../domain/backups.js';
import { ZfsDriver } from '../../drivers/zfs/driver.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import { until } from '../support/until.js';
import type { Drivers } from './drivers.js';
import { control } from './drivers.js';

export function neighbourSuite(drivers: Drivers, datasets: string[]) {
  const { volumeOn, sh } = drivers;
  let here: ZfsDriver, there: ZfsDriver, isOpenZfs: boolean;
  beforeAll(async () => {
    [here, there] = [await drivers.driverIn(datasets[0]), await drivers.driverIn(datasets[1])];
    isOpenZfs = (await drivers.zfs.edition()) === 'openzfs';
  });
  const zfs = (...args: string[]) => until(() => drivers.zfs.run(['zfs', ...args]).then(() => true), Boolean, 20);
  const inTheWay = (name: string) => ({
    failure: { reason: 'in_the_way', message: expect.stringContaining(`"${name}"`) },
  });

  async function mirrored() {
    const [source, target, mirror] = [volumeOn(here), volumeOn(there), here.mirrorTo(there, 'replication')!];
    await here.ensureVolume(source);
    await mirror.ensureTarget(target);
    const [from, to] = [
      (await here.datasets.locate(source)).name.text,
      (await there.datasets.locate(target)).name.text,
    ];
    const sync = () => mirror.sync(source, target, control).then(() => mirror.prune(source, target));
    const theirs = async () => (await there.snapshotsOf(target)).filter((name) => !isInternalSnapshot(name));
    return { source, target, mirror, from, to, sync, theirs };
  }

  test('their snapshots travel under any name, also one that is used again, and our copies go when they do', async () => {
    const { source, target, from, sync, theirs } = await mirrored();
    const names = ['nightly', 'with a space', 'x_shareflow_sync_y', 'shareflow_backup_mine'];
    for (const name of names) await zfs('snapshot', `${from}@${name}`);
    await sync();
    await zfs('destroy', `${from}@nightly`);
    await sh(here, source, 'echo new >file');
    await zfs('snapshot', `${from}@nightly`);
    await zfs('destroy', `${from}@with a space`);
    await sync();
    await here.ensureMirrorsForgotten(source, () => true);
    expect([await theirs(), await here.snapshotsOf(source)]).toEqual(Array(2).fill([...names.slice(2), 'nightly']));
    expect(await sh(there, target, 'cat file')).toBe('new');
  });

  test('their snapshot of a replica is never destroyed: the sync passes it, or names it', async () => {
    const { source, target, from, to, sync, theirs } = await mirrored();
    await sync();
    for (const dataset of [from, to]) await zfs('snapshot', `${dataset}@hourly`);
    await sh(here, source, 'echo new >file');
    await sync();
    expect(await theirs()).toEqual(['hourly', expect.stringMatching(/^hourly-\d+$/)]);
    expect(await sh(there, target, 'cat file; echo stray >written')).toBe('new');
    await zfs('snapshot', `${to}@of a change`);
    await expect(sync()).rejects.toMatchObject(inTheWay('of a change'));
    await zfs('destroy', `${to}@of a change`);
    await sync();
    expect([await sh(there, target, 'ls'), (await theirs())[0]]).toEqual(['file', 'hourly']);
  });

  test('their hold on a snapshot that a sync is done with stops nothing, and it goes with the hold', async () => {
    const { source, from, sync } = await mirrored();
    await sync();
    const [base] = await here.snapshotsOf(source);
    await zfs('hold', 'theirs', `${from}@${base}`);
    await sync();
    await sync();
    expect(await here.snapshotsOf(source)).toContain(base);
    await zfs('release', 'theirs', `${from}@${base}`);
    await expect.poll(() => here.snapshotsOf(source)).toHaveLength(1);
  });

  test('a deletion or a revert that something of theirs is in the way of is refused, and names it', async () => {
    const { source, from } = await mirrored();
    await here.ensureVolume(source);
    for (const name of ['ours', 'later one']) await zfs('snapshot', `${from}@${name}`);
    await expect(here.ensureReverted(source, 'ours')).rejects.toMatchObject(inTheWay('later one'));
    const removals = [
      () => here.requireRemovable(source),
      () => here.ensureVolumeGone(source),
      () => here.ensureSnapshotsGone(source, (name) => name === 'later one'),
    ];

    await zfs('hold', 'theirs', `${from}@later one`);
    for (const remove of removals) await expect(remove()).rejects.toMatchObject(inTheWay('later one'));
    await zfs('release', 'theirs', `${from}@later one`);
    await zfs('clone', '-o', 'canmount=off', `${from}@later one`, `${datasets[0]}/their copy`);
    for (const remove of removals) await expect(remove()).rejects.toMatchObject(inTheWay('their copy'));
    expect(await here.snapshotsOf(source)).toEqual(['ours', 'later one']);
    await zfs('destroy', `${datasets[0]}/their copy`);

    if (!isOpenZfs) return;
    await zfs('bookmark', `${from}@later one`, `${from}#mark`);
    await zfs('destroy', `${from}@later one`);
    await expect(here.ensureReverted(source, 'ours')).rejects.toMatchObject(inTheWay('mark'));
  });

  test('a former active replica keeps its unsent writes aside, gets only what changed, and can go before they do', async () => {
    const { source, target, sync } = await mirrored();
    await sh(here, source, 'head -c 8M /dev/urandom >big');
    await sync();
    const back = there.mirrorTo(here, 'replication')!;
    await here.ensureUnmounted(source);
    await sh(here, source, 'echo precious >unsent');
    await sh(there, target, 'echo new >new');
    const { location } = (await back.ensureSetAside(source, target))!;
    expect(await back.ensureSetAside(source, target)).toBeUndefined();
    let bytes = 0;
    await back.sync(target, source, { ...control, onBytes: (count) => (bytes += count) });
    await there.ensureMirrorsForgotten(target, (id) => id === target.id);
    await back.prune(target, source);
    expect([bytes < 1 << 20, await sh(here, source, 'ls')]).toEqual([true, 'big\nnew']);

    await here.requireRemovable(source);
    await here.ensureVolumeGone(source);
    const { mountpoint } = (await drivers.zfs.find(ZfsName.parse(location)))!;
    expect(await drivers.zfs.run(['ls', mountpoint])).toBe('big\nunsent');
    expect(await here.setAsides()).toContainEqual({ location, usedBytes: expect.any(Number) });
    await here.ensureLeftGone(location);
    expect(await drivers.zfs.find(ZfsName.parse(location))).toBeUndefined();
  });

  test('a label of any length reads back, also after a longer one', async () => {
    const volume = volumeOn(here);
    await here.ensureVolume(volume);
    for (const label of ['long'.repeat(3000), 'short']) {
      await here.writeLabel(volume, label);
      expect((await here.labels()).find(({ id }) => id === volume.id)?.label).toBe(label);
    }
  });
}
