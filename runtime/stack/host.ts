// What this machine can do, and installing what it lacks.
import { accessSync, closeSync, constants, existsSync, openSync, readFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { execa } from 'execa';
import type { Surroundings } from './children.js';

export const isRoot = process.getuid?.() === 0;

export function onPath(command: string): string | undefined {
  const executable = (file: string): boolean => attempt(() => accessSync(file, constants.X_OK));
  return (process.env.PATH ?? '')
    .split(delimiter)
    .map((folder) => join(folder, command))
    .find(executable);
}

function attempt(action: () => void): boolean {
  try {
    action();
    return true;
  } catch {
    return false;
  }
}

export async function succeeds(command: string, ...args: string[]): Promise<boolean> {
  return !(await execa(command, args, { reject: false })).failed;
}

const hasLibrary = (path: string): boolean =>
  ['x86_64-linux-gnu/', 'aarch64-linux-gnu/', '', '../lib64/'].some((lib) => existsSync(`/usr/lib/${lib}${path}`));

const NFS_PACKAGES = {
  'nfs-ganesha': () => onPath('ganesha.nfsd'),
  'nfs-ganesha-vfs': () => hasLibrary('ganesha/libfsalvfs.so'),
  rpcbind: () => onPath('rpcbind'),
  dbus: () => onPath('dbus-daemon') && onPath('dbus-send'),
};
const COMPILER_PACKAGES = { gcc: () => onPath('cc'), 'libc6-dev': () => existsSync('/usr/include/dlfcn.h') };
/** Ganesha runs without them, but lacks what runtime/stack/preload and statd give it. */
const NFS_HELPER_PACKAGES = {
  ...COMPILER_PACKAGES,
  'nfs-common': () => onPath('rpc.statd'),
};
const SMB_PACKAGES = {
  samba: () => onPath('smbd'),
  'samba-vfs-modules': () => hasLibrary('samba/vfs/streams_xattr.so'),
};
/** For share servers that join a domain. */
const DOMAIN_PACKAGES = {
  winbind: () => onPath('winbindd'),
  'libnss-winbind': () => hasLibrary('libnss_winbind.so.2'),
};
/** Debian starts these as it installs them, on every address. */
const SERVICES_OF = new Map([
  ['samba', ['smbd', 'nmbd']],
  ['winbind', ['winbind']],
]);
const TOOL_PACKAGES = { python3: () => onPath('python3'), restic: () => onPath('restic'), pv: () => onPath('pv') };

const missingOf = (packages: Record<string, () => unknown>): string[] =>
  Object.entries(packages).flatMap(([name, present]) => (present() ? [] : name));

export async function install({ say, signal }: Surroundings, packages: string[]): Promise<void> {
  say(`Installing the missing system packages: ${packages.join(' ')} (--no-install forbids this)`);
  const apt = execa({
    env: { DEBIAN_FRONTEND: 'noninteractive' },
    stdin: 'ignore',
    reject: false,
    cancelSignal: signal,
    all: true,
  });
  await apt('apt-get', ['update', '-qq']);
  const { failed, all } = await apt('apt-get', [
    'install',
    '-y',
    '-qq',
    '--no-install-recommends',
    '-o',
    'DPkg::Lock::Timeout=120',
    ...packages,
  ]);
  if (failed) say(`They could not be installed:\n${all.split('\n').slice(-5).join('\n')}`);
  const unwanted = packages.flatMap((name) => SERVICES_OF.get(name) ?? []);
  if (unwanted.length > 0) await succeeds('systemctl', 'disable', '--now', ...unwanted);
}

export const hasOpenZfs = (): boolean => onPath('zfs') !== undefined && onPath('zfs-fuse') === undefined;

export function isKernelNfsRunning(): boolean {
  const threads = '/proc/fs/nfsd/threads';
  return existsSync(threads) && parseInt(readFileSync(threads, 'utf8')) > 0;
}

/** The TCP ports of the kernel's NFS server, or their usual numbers while it is stopped. */
export async function kernelNfsPorts(): Promise<{ port: number; mountPort: number }> {
  const { stdout } = await execa('rpcinfo', ['-p', '127.0.0.1'], { reject: false });
  const portOf = (program: number): number =>
    Number(new RegExp(`^ *${program} +3 +tcp +(\\d+)`, 'm').exec(stdout)?.[1]);
  return { port: portOf(100_003) || 2049, mountPort: portOf(100_005) || 20_048 };
}

export interface Abilities {
  /** Why not, and how to change that. Absent if it can. */
  noZfs?: string;
  noNfs?: string;
  noNfsHelpers?: string;
  noSmb?: string;
  noPython?: string;
  noRestic?: string;
}

interface Wishes {
  mayInstall: boolean;
  zfs: boolean;
  /** Unless it is false, NFS-Ganesha is wanted. */
  ganesha?: boolean;
  smb?: 'with domains' | 'alone';
  pip: boolean;
}

export async function surveyHost(around: Surroundings, wishes: Wishes): Promise<Abilities> {
  const noPrivilege = !isRoot
    ? 'it needs root: run this as root'
    : (await succeeds('unshare', '--mount', '--net', 'true'))
      ? undefined
      : 'namespaces cannot be made here: run this outside a container, or in a privileged one';
  const noFuse = attempt(() => closeSync(openSync('/dev/fuse', 'r+')))
    ? undefined
    : '/dev/fuse cannot be opened: run `modprobe fuse`, or pass the device into the container';
  // zfs-fuse's package would replace OpenZFS's, so it is never installed beside a `zfs` command.
  const zfsPackages = { 'zfs-fuse': () => onPath('zfs') };
  const smbPackages = { ...SMB_PACKAGES, ...(!hasOpenZfs() && COMPILER_PACKAGES) };
  const missing = [
    ...missingOf(TOOL_PACKAGES),
    ...(noPrivilege || wishes.ganesha === false ? [] : missingOf({ ...NFS_PACKAGES, ...NFS_HELPER_PACKAGES })),
    ...(wishes.zfs && !noPrivilege && !noFuse ? missingOf(zfsPackages) : []),
    ...(wishes.smb && !noPrivilege
      ? missingOf({ ...smbPackages, ...(wishes.smb === 'with domains' && DOMAIN_PACKAGES) })
      : []),
    ...(wishes.pip && !(await succeeds('python3', '-m', 'pip', '--version')) ? ['python3-pip'] : []),
  ];
  if (missing.length > 0 && wishes.mayInstall && isRoot && onPath('apt-get'))
    await install(around, [...new Set(missing)]);

  const toInstall = (packages: Record<string, () => unknown>): string | undefined => {
    const names = missingOf(packages);
    return names.length > 0 ? `packages are missing: run \`apt-get install ${names.join(' ')}\`` : undefined;
  };
  const noModule = async (): Promise<string | undefined> =>
    (await succeeds('zpool', 'list')) ? undefined : "OpenZFS's kernel module is not loaded: run `modprobe zfs`";
  return {
    noZfs: noPrivilege ?? (hasOpenZfs() ? await noModule() : (noFuse ?? toInstall(zfsPackages))),
    noNfsHelpers: toInstall(NFS_HELPER_PACKAGES),
    noNfs: noPrivilege ?? toInstall(NFS_PACKAGES),
    noSmb: noPrivilege ?? toInstall({ ...smbPackages, python3: TOOL_PACKAGES.python3 }),
    noPython: toInstall({ python3: TOOL_PACKAGES.python3 }),
    noRestic: toInstall({ restic: TOOL_PACKAGES.restic }),
  };
}
