// The embedded stack's storage where the kernel has no ZFS.
import { type Group, startChild, type Surroundings } from './children.js';
import { type Inside, run } from './commands.js';
import { buildPreload } from './preload.js';
import { openSparsePool } from './sparse-pool.js';

const PRELOAD = '/run/zfs/preload.so';
/** Where drivers/smb/samba.sh looks for it. */
const SAMBA_PRELOAD = '/run/zfs/samba.so';
const FLUSH_TIMEOUT_MS = 15_000;

export async function startZfsFuse(
  around: Surroundings,
  inside: Inside,
  { pools, forSmb }: { pools: string[]; forSmb: boolean },
  group: Group,
): Promise<void> {
  // The lock keeps a new daemon off the pools until a killed one is really gone.
  const lock = ['flock', '--no-fork', around.dir.folder('pools')];
  if (forSmb) {
    await buildPreload(inside, PRELOAD, ['xattrs.c']);
    await buildPreload(inside, SAMBA_PRELOAD, ['flushes.c']);
  }
  const daemon = forSmb ? ['env', `LD_PRELOAD=${PRELOAD}`, 'zfs-fuse', '--enable-xattr'] : ['zfs-fuse'];
  group.add(
    await startChild(around, {
      name: 'zfs-fuse',
      argv: inside(...lock, ...daemon, '--no-daemon', '--no-kstat-mount', '-a', '0', '-e', '0'),
      stopSignal: 'SIGKILL',
      ready: () => run(inside('zpool', 'list')),
    }),
  );
  for (const name of pools) {
    // With the root unmounted, a dataset's mount point exists only while the dataset is there to fill it.
    const createOptions = ['-O', 'canmount=off', '-m', `/run/shareflow/${name}`];
    await openSparsePool(around, { name, createOptions, importOptions: [] }, (...args) =>
      run(inside('zpool', ...args)),
    );
    // Setting a property writes out all that came before. That is all that the daemon's own, slow, exit would do.
    group.onStop(async () => {
      await run(inside('zfs', 'set', 'shareflow:stopped=yes', name), FLUSH_TIMEOUT_MS).catch(() => undefined);
    });
  }
}
