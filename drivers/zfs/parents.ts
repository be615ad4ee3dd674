import type { ZfsName } from './names.js';
import type { Zfs } from './zfs.js';

async function hasMountsBelow({ executor }: Zfs, directory: string): Promise<boolean> {
  const mounts = await executor.run(['findmnt', '--list', '--noheadings', '--output', 'TARGET']);
  return mounts.split('\n').some((path) => path.startsWith(`${directory}/`));
}

/**
 * Loading a key mounts nothing, and a parent that is mounted after its child covers it. For the same reason, one that
 * already has something mounted below its path stays as it is.
 */
export async function ensureParentsMounted(zfs: Zfs, { parent }: ZfsName): Promise<void> {
  const [dataset] = parent ? await zfs.list(parent, 0) : [];
  if (!dataset || dataset.mounted) return;
  const { name, key, mountsItself, mountpoint } = dataset;
  await ensureParentsMounted(zfs, name);
  if (key === 'loaded' && mountsItself && mountpoint.startsWith('/') && !(await hasMountsBelow(zfs, mountpoint)))
    await zfs.mount(name);
}
