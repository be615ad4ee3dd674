// The two ways to move a share's data, behind one interface.
import { grantMover, revokeMover } from '../../commands/access-rules/mover.js';
import { StepFailed } from '../../domain/failures.js';
import type { MigrationMethod } from '../../domain/operations.js';
import { CIFS } from '../../domain/smb.js';
import { mountShare, moverIdentities, unmountShare } from '../../drivers/mover/mounts.js';
import { completeTree, copyTree, mountedTree, type Tree, treeAt, verifyTree } from '../../drivers/tree/tree.js';
import type { CopyControl, LastPass, Mirror } from '../../drivers/share-driver.js';
import { onClientState } from '../access-rules/clients.js';
import { convergeExport } from '../access-rules/exports.js';
import type { Storage, Stored } from '../storage.js';

export interface Pair {
  source: Stored;
  destination: Stored;
}

export interface Copier {
  /** Makes the destination, ready to be copied into. */
  prepare(): Promise<void>;
  /** Copies what the destination lacks. */
  pass(control: CopyControl): Promise<void>;
  /** Tidies up after a pass. It can wait until clients are back. */
  prune(): Promise<void>;
  verify(signal: AbortSignal): Promise<void>;
  /** Right after a pass, does what of the last one need not keep clients waiting. */
  planLastPass?(): Promise<void>;
  /** The pass from a source whose clients are held. Afterwards the destination has everything, durably. */
  lastPass(signal: AbortSignal): Promise<void>;
}

export function mirrorOf({ source, destination }: Pair): Mirror {
  const mirror = source.backend.driver.mirrorTo(destination.backend.driver, 'migration');
  if (!mirror) throw new StepFailed('refused', { message: 'The backends can no longer copy to each other.' });
  return mirror;
}

function driverCopier(pair: Pair): Copier {
  const [{ source, destination }, mirror] = [pair, mirrorOf(pair)];
  let planned: LastPass | undefined;
  return {
    prepare: () => mirror.ensureTarget(destination.volume, source.volume),
    pass: (control) => mirror.sync(source.volume, destination.volume, control),
    prune: () => mirror.prune(source.volume, destination.volume),
    // Each pass has confirmed the snapshot's GUID, and ZFS has checked the stream's checksum.
    verify: () => Promise.resolve(),
    async planLastPass() {
      planned = await mirror.planLastPass(source.volume, destination.volume);
    },
    async lastPass(signal) {
      await onClientState(source, 'shed');
      // A file that is open stays writable whatever the dataset's properties say. The unmount proves that none is.
      await source.backend.driver.ensureUnmounted(source.volume);
      if (!planned) return mirror.sync(source.volume, destination.volume, { signal });
      await mirror.snapshotForLastPass(planned);
      await mirror.sendLastPass(planned, signal);
    },
  };
}

/** Takes away the mover's mounts and its access rule. The caller then converges the exports that held the rule. */
export async function dismissMover(storage: Storage, ends: Stored[]): Promise<void> {
  for (const { backend, instance } of ends) {
    if (!backend.mover.direct) await unmountShare(storage.mover, backend.mover, instance.id);
    await revokeMover(instance.shareId);
  }
}

function hostCopier(storage: Storage, { source, destination }: Pair): Copier {
  const { mover } = storage;
  const isOneHost = source.backend.executor.id === destination.backend.executor.id;
  const ends = [source, destination];
  const staysOnHost = isOneHost && !ends.some(({ backend }) => backend.mover.mustMount);
  // SMB would not carry owners, links or special files, so such a share is read and written on its own hosts.
  const mounted =
    staysOnHost || source.instance.share.protocol === CIFS ? [] : ends.filter(({ backend }) => !backend.mover.direct);
  const ignore = source.backend.mover.ignoreFiles;
  const options = { ignore, overNfs: mounted.length > 0 };
  const converge = ({ instance }: Stored): Promise<unknown> => storage.ifPresent(instance.id, convergeExport);

  async function reach(end: Stored): Promise<Tree> {
    const { backend, volume, instance } = end;
    const directory = await backend.driver.ensureMounted(volume);
    if (!mounted.includes(end)) return treeAt(backend, directory);
    await grantMover(instance.shareId, moverIdentities(mover, backend.mover, instance.share.protocol));
    await converge(end);
    const location = backend.exporter.locationOf({ name: instance.exportName, directory });
    return { executor: mover.executor, directory: await mountShare(mover, backend.mover, instance.id, location) };
  }

  async function withBoth(work: (from: Tree, to: Tree) => Promise<void>): Promise<void> {
    try {
      await work(await reach(source), await reach(destination));
    } finally {
      await dismissMover(storage, mounted);
      for (const end of mounted) await converge(end);
    }
  }

  return {
    async prepare() {
      // A full share may take a little more room in its copy, so the size is set after the switch.
      const properties = await source.backend.driver.propertiesOf(source.volume);
      await destination.backend.driver.ensureVolume({ ...destination.volume, sizeGb: Infinity, properties });
      await converge(source);
    },
    async pass(control) {
      const [total = 0, arrived = 0] = await Promise.all(
        ends.map(({ backend, volume }) => backend.driver.usedBytes(volume)),
      );
      control.onEstimate?.(total, arrived);
      await withBoth((from, to) => copyTree(from, to, options, control));
    },
    prune: () => destination.backend.driver.flush(destination.volume),
    async verify(signal) {
      if (!mover.checkHash) return;
      await withBoth(async (from, to) => {
        // A write that was in flight as the share turned read-only may have landed behind the first pass.
        await copyTree(from, to, options, { signal });
        await verifyTree(from, to, options, signal);
      });
    },
    async lastPass(signal) {
      await withBoth((from, to) => copyTree(from, to, options, { signal }));
      if (options.overNfs)
        await completeTree(await mountedTree(source), await mountedTree(destination), { ignore }, signal);
      await destination.backend.driver.flush(destination.volume);
    },
  };
}

export function copierFor(storage: Storage, method: MigrationMethod, pair: Pair): Copier {
  return method === 'driver' ? driverCopier(pair) : hostCopier(storage, pair);
}
