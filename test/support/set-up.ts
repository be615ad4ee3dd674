// Gets what the tests need. What cannot be had fails CI, and elsewhere skips the tests that need it.
import { DataDir } from '../../runtime/stack/data-dir.js';
import { hasOpenZfs, install, isRoot, onPath, succeeds, surveyHost } from '../../runtime/stack/host.js';
import { ensureTemporal, findTemporal } from '../../runtime/stack/temporal-server.js';
import { minioServer, newestRestic } from './conda.js';
import { CACHE, keystoneServer, openstackClients } from './python.js';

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

export default async function setUp({ provide }) {
  process.env.PATH += ':/usr/sbin:/sbin';
  const around = { dir: new DataDir(CACHE), say: console.log, signal: new AbortController().signal };
  const missing = () => Object.entries(TOOLS).flatMap(([command, name]) => (onPath(command) ? [] : name));
  const packages = [...missing(), ...((await succeeds('python3', '-c', 'import ensurepip')) ? [] : ['python3-venv'])];
  if (packages.length > 0 && isRoot && onPath('apt-get')) await install(around, packages);
  const host = await surveyHost(around, {
    mayInstall: true,
    zfs: true,
    smb: 'with domains',
    pip: !findTemporal(around.dir),
  });
  const temporal = await ensureTemporal(around);

  const installed = await Promise.allSettled([openstackClients(), keystoneServer()]);
  const fromConda = await newestRestic()
    .then(minioServer)
    .then(
      () => undefined,
      (error) => `micromamba failed: ${error.shortMessage}`,
    );
  const lacks = {
    conda: fromConda,
    storage:
      (hasOpenZfs() ? 'they run on zfs-fuse, and this machine has OpenZFS' : host.noZfs) ??
      host.noNfs ??
      host.noNfsHelpers ??
      host.noSmb ??
      host.noPython ??
      host.noRestic ??
      (missing().length > 0 ? `install ${missing().join(' ')}` : undefined),
    python: installed.map((result) => result.status === 'rejected' && String(result.reason)).find(Boolean) || undefined,
  };
  for (const [what, why] of Object.entries(lacks).filter(([, why]) => why)) {
    if (process.env.CI) throw new Error(`The tests need ${what}, but ${why}`);
    console.warn(`Skipping the tests that need ${what}, because ${why}`);
  }
  provide('lacks', lacks);
  provide('temporal', temporal);
}
