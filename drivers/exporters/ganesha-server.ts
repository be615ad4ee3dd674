// How Shareflow runs an NFS-Ganesha of its own: the embedded stack's, or a share server.
import { join } from 'node:path';
import { quoted } from './ganesha-config.js';

/** Where the embedded stack puts runtime/stack/preload, built, in its mount namespace. */
export const PRELOAD = '/run/ganesha/preload.so';

export interface NfsAddress {
  listen: string;
  port: number;
  mountPort: number;
  /** Without one there are no NFS 3 locks. */
  lockPort?: number;
}

export interface GaneshaServer extends NfsAddress {
  /** Its own folder, which has `exports`, `recovery` and `ganesha.conf`. */
  home: string;
  /** It never changes. NFS 4 clients take two servers of one name for one. */
  name: string;
}

/** `resolve_fs_retries` keeps a newer Ganesha from waiting on a mount that has gone. Version 4.3 warns, and ignores it. */
export function serverConfig({ listen, port, mountPort, lockPort, home, name }: GaneshaServer): string {
  // statd reports over UDP that a client has rebooted. Files are not served over it, since its sender is easily forged.
  const locks = lockPort
    ? `Enable_NLM = true; NLM_Port = ${lockPort}; Enable_UDP = true;`
    : 'Enable_NLM = false; Enable_UDP = false;';
  return `NFS_CORE_PARAM {
  Bind_addr = ${listen}; NFS_Port = ${port}; MNT_Port = ${mountPort}; Protocols = 3, 4;
  ${locks}
  Enable_RQUOTA = false; mount_path_pseudo = true; resolve_fs_retries = 1;
}
NFSV4 {
  Server_Owner = ${quoted(name)}; RecoveryRoot = ${quoted(join(home, 'recovery'))};
  Only_Numeric_Owners = true; UseGetpwnam = true; Graceless = false;
}
NFS_KRB5 { Active_krb5 = false; }
EXPORT_DEFAULTS { Transports = TCP; }
%dir ${quoted(join(home, 'exports'))}
`;
}

/**
 * statd files a client under the host name of the lock manager that asked, so each server has its address for one.
 * Former NFS 3 clients are told to reclaim their locks. The grace period is skipped only if nobody can have any.
 */
const START = `address=$0 mayHaveClients=$1; shift
printf %s "$address" >/proc/sys/kernel/hostname
mkdir -p notify/sm notify/sm.bak
grep -sl " $address\\$" /var/lib/nfs/sm/* | xargs -r cp -t notify/sm.bak
toNotify=$(ls -A notify/sm.bak)
if [ -z "$mayHaveClients$toNotify$(find recovery -mindepth 3 -print -quit)" ]; then
  sed -i 's/Graceless = false/Graceless = true/' ganesha.conf
fi
if [ -e ${PRELOAD} ]; then export LD_PRELOAD=${PRELOAD}; fi
if [ -n "$toNotify" ]; then
  # The mount keeps sm-notify from the kernel's own lock state. With -v, it would need a DNS name for the address.
  # It stays for minutes if a client is gone, so it must follow unmounts, or every dataset would be busy meanwhile.
  unshare --mount --propagation slave \\
    sh -c 'mount -t tmpfs none /proc/sys/fs/nfs; exec sm-notify -f -m 2 -P "$PWD/notify"' 2>/dev/null || true
fi
exec "$@"`;

export interface Launch {
  logFile: string;
  pidFile: string;
  /** statd's records may have been cleared, as at a host's boot. */
  mayHaveClients?: boolean;
}

/** A command that becomes the server, in the foreground and in its home. Its configuration must be freshly written. */
export function serverCommand({ home, listen }: GaneshaServer, { logFile, pidFile, mayHaveClients }: Launch): string[] {
  const ganesha = ['ganesha.nfsd', '-F', '-f', join(home, 'ganesha.conf'), '-L', logFile, '-p', pidFile];
  return ['env', '-C', home, 'unshare', '--uts', 'sh', '-ec', START, listen, mayHaveClients ? 'yes' : '', ...ganesha];
}
