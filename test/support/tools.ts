// The programs that tests, the chaos run and the benchmarks call, besides those that a stack installs for itself.
import { install, isRoot, onPath, succeeds, surveyHost } from '../../runtime/stack/host.js';
import { findTemporal } from '../../runtime/stack/temporal-server.js';
import { surroundings } from './daemons.js';

/** Commands, and the Debian packages that have them. */
const TOOLS = {
  'nfs-cp': 'libnfs-utils',
  pgrep: 'procps',
  ip: 'iproute2',
  ssh: 'openssh-client',
  sshd: 'openssh-server',
  sudo: 'sudo',
  pv: 'pv',
  smbclient: 'smbclient',
  exportfs: 'nfs-kernel-server',
};

export const missingTools = () => Object.entries(TOOLS).flatMap(([command, name]) => (onPath(command) ? [] : name));

/** Installs what it can, with the storage servers, which remote hosts need before any stack starts. Returns what the host lacks. */
export async function installTools() {
  process.env.PATH += ':/usr/sbin:/sbin';
  const around = surroundings();
  const packages = [
    ...missingTools(),
    ...((await succeeds('python3', '-c', 'import ensurepip')) ? [] : ['python3-venv']),
  ];
  if (packages.length > 0 && isRoot && onPath('apt-get')) await install(around, packages);
  return surveyHost(around, { mayInstall: true, zfs: true, smb: 'with domains', pip: !findTemporal(around.dir) });
}
