import { readFile, rm } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { packageFile } from '../../drivers/package-files.js';
import { aborted, stopSignal } from '../signals.js';
import { keepRunning, type Running, startChild, type Surroundings } from '../stack/children.js';
import { type StackDescription, writeClientFiles } from '../stack/client-files.js';
import { DataDir, type StackState } from '../stack/data-dir.js';
import { isKernelNfsRunning } from '../stack/host.js';
import { type Infrastructure, PORTMAP_PORT, type StackOptions, startInfrastructure } from '../stack/infrastructure.js';

function startShareflow(around: Surroundings): Promise<Running> {
  const { dir } = around;
  const readyFile = `${dir.folder('run')}/shareflow.pid`;
  return keepRunning(around, 'Shareflow', async (inner) => {
    await rm(readyFile, { force: true });
    const argv = [process.execPath, fileURLToPath(packageFile('bin/shareflow')), 'serve', '--data-dir', dir.root];
    return startChild(inner, { name: 'shareflow', argv, ready: () => readFile(readyFile) });
  });
}

function shortcomings({ state, nfs, wantsSmb, abilities }: Infrastructure): string[] {
  const { noZfs, noNfs, noNfsHelpers, noSmb, noPython, noRestic } = abilities;
  const kernelNfs = state.openZfs?.kernelNfs ?? false;
  const noZfsBecause = noZfs
    ? `ZFS is not used because ${noZfs}, and choose a new --data-dir.`
    : 'For ZFS, choose a new --data-dir.';
  return [
    state.driver === 'directory' &&
      `Shares are plain folders: sizes are not enforced, snapshots are copies, and a migrating share is read-only. ${noZfsBecause}`,
    kernelNfs && !isKernelNfsRunning() && "The kernel's NFS server is not running: run `systemctl start nfs-server`.",
    !nfs &&
      `There is no NFS server, so a share's export location is a local folder and access rules have no effect. That is because ${noNfs ?? ''}.`,
    nfs &&
      !kernelNfs &&
      noNfsHelpers &&
      `NFS 3 has no locks and, on zfs-fuse, exclusive creates fail and mounts do not outlive a restart. That is because ${noNfsHelpers}.`,
    (nfs?.portmapPort ?? PORTMAP_PORT) !== PORTMAP_PORT &&
      `Port ${PORTMAP_PORT} is in use, so NFS 3 clients cannot find the lock manager. For locks, mount with NFS 4, or stop the other rpcbind.`,
    wantsSmb && noSmb && `There are no CIFS shares, because ${noSmb}.`,
    noRestic && `There are no restic backups, because ${noRestic}.`,
    noPython && `Restores, restic backups and other copies of files will fail, because ${noPython}.`,
  ].filter((line) => typeof line === 'string');
}

function storageOf({ driver, openZfs }: StackState): string | undefined {
  if (!openZfs) return driver;
  const where = openZfs.datasets.join(', ') || 'sparse pools';
  return `OpenZFS, in ${where}, served by ${openZfs.kernelNfs ? "the kernel's NFS server" : 'NFS-Ganesha'}`;
}

function summary(dir: DataDir, stack: StackDescription, state: StackState): string[] {
  const rows = {
    'Log in': `source ${dir.path('openrc')}`,
    Console: stack.console && `${stack.console} (user ${stack.admin.username}, password in the openrc file)`,
    API: stack.api,
    Reference: stack.api.replace(/v2$/, 'docs'),
    Identity: stack.identity,
    Metrics: stack.metrics,
    Temporal: stack.temporal,
    'Temporal UI': stack.temporal_ui,
    NFS: stack.nfs && `port ${stack.nfs.port}, mount port ${stack.nfs.mount_port}`,
    SMB: stack.smb && `port ${stack.smb.port}`,
    Storage: storageOf(state),
    'Data, logs': dir.root,
  };
  return Object.entries(rows).flatMap(([name, value]) => (value ? `  ${name.padEnd(12)} ${value}` : []));
}

export async function up(options: StackOptions & { dataDir: string }): Promise<void> {
  // Debian keeps the servers here, and not every root shell has it on PATH.
  process.env.PATH = `${process.env.PATH ?? ''}:/usr/sbin:/sbin`;
  const dir = new DataDir(options.dataDir);
  const signal = stopSignal();
  const around = { dir, signal, say: console.log };
  const started: Running[] = [];
  try {
    const infrastructure = await startInfrastructure(around, options);
    started.push(infrastructure);
    const stack = writeClientFiles(dir, infrastructure);
    console.log('Starting the API and the workers');
    started.push(await startShareflow(around));
    const notes = shortcomings(infrastructure).map((note) => `Note: ${note}`);
    console.log(
      ['', ...summary(dir, stack, infrastructure.state), '', ...notes, `Ready: ${stack.api} (Ctrl-C stops it)`].join(
        '\n',
      ),
    );
    await aborted(signal);
    console.log('Stopping');
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    for (const running of started.reverse()) await running.stop();
  }
}
