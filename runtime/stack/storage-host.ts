// zfs-fuse and Ganesha run in a mount namespace of their own. Stacks are then independent, and a crash leaves no dead mounts.
import { existsSync, rmSync, symlinkSync } from 'node:fs';
import { allSettledOrThrow } from '../../domain/promises.js';
import type { SambaPlace } from '../../drivers/smb/settings.js';
import { Group, keepRunning, type Running, startChild, type Surroundings } from './children.js';
import { type Inside, requireThat } from './commands.js';
import type { DataDir } from './data-dir.js';
import { type EmbeddedNfs, startGanesha } from './ganesha.js';
import { startSamba } from './samba.js';
import { startZfsFuse } from './zfs-fuse.js';

/**
 * A private /run also hides the host's D-Bus and rpcbind. Name resolution may live there, so that part is kept.
 * What is mounted here is passed on to each Samba's namespace, and not back to the host.
 */
const PRIVATE_MOUNTS = `
  resolver=$(readlink -f /etc/resolv.conf); servers=$(cat /etc/resolv.conf 2>/dev/null || true)
  mount -t tmpfs -o mode=755 tmpfs /run
  mkdir -p /run/lock/zfs /run/zfs /run/rpcbind /run/ganesha
  case $resolver in /run/*) mkdir -p "\${resolver%/*}"; echo "$servers" >"$resolver";; esac
  if [ -d /var/lib/zfs ]; then mount -t tmpfs tmpfs /var/lib/zfs; fi
  mount --make-rshared /
  touch /run/shareflow-ready
  exec sleep infinity`;

export interface StorageWishes {
  /** The pools that zfs-fuse is to serve. */
  fusePools: string[];
  nfs?: EmbeddedNfs;
  /** SMB needs extended attributes, for its ACLs and streams, and flushes that do not fail in silence. */
  forSmb: boolean;
  samba?: SambaPlace;
}

export function storagePaths(dir: DataDir): Record<'namespace' | 'exports' | 'pools', string> {
  return {
    namespace: dir.path('run', 'mount-namespace'),
    exports: dir.path('ganesha', 'exports'),
    pools: dir.path('pools'),
  };
}

async function build(
  around: Surroundings,
  { fusePools, nfs, forSmb, samba }: StorageWishes,
  group: Group,
): Promise<void> {
  const { dir } = around;
  const link = storagePaths(dir).namespace;
  dir.folder('run');
  rmSync(link, { force: true });
  const { pid = 0 } = group.add(
    await startChild(around, {
      name: 'namespace',
      // It follows the host's mounts: Ganesha must see OpenZFS's, and must keep nobody's dataset busy.
      argv: ['unshare', '--mount', '--propagation', 'slave', 'sh', '-ec', PRIVATE_MOUNTS],
      ready: (holder) => requireThat(existsSync(`/proc/${holder}/root/run/shareflow-ready`)),
    }),
  );
  const inside: Inside = (...argv) => ['nsenter', `--mount=/proc/${pid}/ns/mnt`, '--', ...argv];
  if (fusePools.length > 0) await startZfsFuse(around, inside, { pools: fusePools, forSmb }, group);
  await allSettledOrThrow<unknown>([
    ...(nfs ? [startGanesha(around, inside, nfs, group)] : []),
    ...(samba ? [startSamba(around, inside, samba).then((running) => group.add(running))] : []),
  ]);
  // Workers find the storage through this link, so they cannot see it half started.
  symlinkSync(`/proc/${pid}/ns/mnt`, link);
  group.onStop(() => rmSync(link, { force: true }));
}

export function startStorageHost(around: Surroundings, wishes: StorageWishes): Promise<Running> {
  return keepRunning(around, 'The storage', (inner) => Group.of((group) => build(inner, wishes, group)));
}
