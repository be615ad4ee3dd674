import { beforeAll, describe, expect, test } from 'vitest';
import type { Mirror, Volume } from '../../drivers/share-driver.js';
import type { ZfsDriver } from '../../drivers/zfs/driver.js';
import { driverSuite } from '../zfs/driver-suite.js';
import { control, Drivers } from '../zfs/drivers.js';
import { neighbourSuite } from '../zfs/neighbour-suite.js';
import { server } from './guest.js';

describe('the ZFS driver on OpenZFS, over SSH', () => {
  const drivers = new Drivers(() => server.executor);
  const { volumeOn, sh } = drivers;
  driverSuite(drivers, ['alpha/driver', 'beta/driver']);
  neighbourSuite(drivers, ['alpha/driver', 'beta/driver']);

  const on: Record<string, ZfsDriver> = {};
  beforeAll(async () => {
    for (const pool of ['alpha', 'beta', 'vault']) on[pool] = await drivers.driverIn(`${pool}/driver`);
  });

  async function mirrored(from: ZfsDriver, to: ZfsDriver) {
    const [source, target, mirror] = [volumeOn(from), volumeOn(to), from.mirrorTo(to, 'replication')!];
    await from.ensureVolume(source);
    await mirror.ensureTarget(target);
    return { source, target, mirror };
  }

  async function bytesOf(mirror: Mirror, source: Volume, target: Volume) {
    let bytes = 0;
    await mirror.sync(source, target, { ...control, onBytes: (count) => (bytes += count) });
    return bytes;
  }

  /** Cuts a pass when the target has kept a part of it. */
  async function cutOff(mirror: Mirror, source: Volume, to: ZfsDriver, target: Volume) {
    const cut = new AbortController();
    let bytes = 0;
    const onBytes = (count: number) => (bytes += count) > 12 << 20 && cut.abort();
    await expect(
      mirror.sync(source, target, { signal: cut.signal, bytesPerSecond: 2 << 20, onBytes }),
    ).rejects.toThrow();
    await expect.poll(() => server.sh('pgrep -c -x zfs || true')).toBe('0');
    expect((await to.datasets.require(target)).resumeToken).toBeDefined();
  }

  test.each(['beta', 'vault'])('a first stream into %s that is cut goes on from where it was', async (pool) => {
    const { source, target, mirror } = await mirrored(on.alpha, on[pool]);
    const digest = await sh(on.alpha, source, 'head -c 24M /dev/urandom >file; md5sum file');
    await cutOff(mirror, source, on[pool], target);
    expect(await bytesOf(mirror, source, target)).toBeLessThan(20 << 20);
    expect(await sh(on[pool], target, 'md5sum file')).toBe(digest);
    expect(await on[pool].datasets.require(target)).toMatchObject({
      key: pool === 'vault' ? 'loaded' : undefined,
      sharedByZfs: false,
    });
  });

  test.each(['beta', 'vault'])('a cut stream into %s whose snapshot has gone starts again', async (pool) => {
    const { source, target, mirror } = await mirrored(on.alpha, on[pool]);
    const digest = await sh(on.alpha, source, 'head -c 24M /dev/urandom >file; md5sum file');
    await cutOff(mirror, source, on[pool], target);
    await on.alpha.ensureSnapshotsGone(source, () => true);
    await mirror.sync(source, target, control);
    expect(await sh(on[pool], target, 'md5sum file')).toBe(digest);
  });

  test.each(['promoted', 'left as release 0.1.0 left it'])(
    'a replica that is %s in mid-sync can lose its base snapshot',
    async (how) => {
      const { source, target, mirror } = await mirrored(on.alpha, on.beta);
      await mirror.sync(source, target, control);
      await sh(on.alpha, source, 'head -c 24M /dev/urandom >file');
      await cutOff(mirror, source, on.beta, target);
      if (how === 'promoted') await mirror.ensureWritable(target, true);
      else await on.beta.ensureSnapshotsGone(target, () => true);
      expect((await on.beta.datasets.require(target)).resumeToken).toBeUndefined();
      await on.beta.ensureSnapshotsGone(target, () => true);
      expect(await on.beta.snapshotsOf(target)).toEqual([]);
    },
  );

  test('a target is current until a file changes or a snapshot is taken, whatever other mirrors do', async () => {
    const { source, target, mirror } = await mirrored(on.alpha, on.beta);
    const other = volumeOn(on.beta);
    await mirror.ensureTarget(other);
    const changes = [
      () => sh(on.alpha, source, 'echo new >file'),
      () => sh(on.alpha, source, 'chmod 600 file'),
      () => sh(on.alpha, source, 'rm file'),
      () => on.alpha.ensureSnapshot(source, 'test_taken'),
    ];
    for (const change of changes) {
      await change();
      expect(await mirror.isCurrent!(source, target)).toBe(false);
      for (const one of [target, other]) await mirror.sync(source, one, control);
      expect([await mirror.isCurrent!(source, target), await mirror.isCurrent!(source, other)]).toEqual([true, true]);
    }
  });

  test('large records survive a copy there and back, and compressed data travels compressed', async () => {
    const large = { recordsize: '1M', compression: 'lz4' };
    const [here, there] = [await drivers.driverIn('alpha/large', large), await drivers.driverIn('beta/large', large)];
    const { source, target, mirror } = await mirrored(here, there);
    await sh(here, source, 'yes compressible | head -c 32M >file');
    expect(await bytesOf(mirror, source, target)).toBeLessThan(2 << 20);
    const change = 'echo changed | dd of=file conv=notrunc status=none; stat -c %o file; md5sum file';
    const changed = await sh(there, target, change);
    await there.mirrorTo(here, 'replication')!.sync(target, source, control);
    expect(changed).toMatch(/^1048576\n/);
    expect(await sh(here, source, 'stat -c %o file; md5sum file')).toBe(changed);
  });
});
