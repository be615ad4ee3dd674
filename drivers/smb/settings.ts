// Samba's settings. Its paths are those of its own mount namespace: see samba.sh.
import type { Domain } from '../../domain/smb.js';

export interface SambaPlace {
  /** It has all of its state in this folder. */
  home: string;
  /** Its NetBIOS name. */
  name: string;
  addresses: string[];
  port: number;
}

/** With a prefix length, Samba takes an address that is only routed to its host. It ignores a /32. */
const interfaceOf = (address: string): string => `${address}/8`;

export function serverSettings({ name, addresses, port }: SambaPlace): string {
  return `[global]
netbios name = ${name}
server string =
interfaces = ${addresses.map(interfaceOf).join(' ')}
bind interfaces only = yes
smb ports = ${port}
disable netbios = yes
server multi channel support = no
private dir = /var/lib/samba/private
state directory = /var/lib/samba
lock directory = /run/samba
pid directory = /run/samba
max log size = 10000
enable core files = no
load printers = no
disable spoolss = yes
usershare max shares = 0

server min protocol = SMB2_10
server signing = mandatory
map to guest = never
restrict anonymous = 2
passdb backend = smbpasswd:/var/lib/samba/private/smbpasswd
username map = /etc/samba/names/all
access based share enum = yes
read only = yes
wide links = no
root preexec close = yes

# Only Windows ACLs count, and a file without one is open to all who may open its share.
vfs objects = fruit streams_xattr acl_xattr shadow_copy2 commit fileid
acl_xattr:ignore system acls = yes
acl_xattr:default acl style = everyone
fruit:nfs_aces = no
fruit:veto_appledouble = no
# Most clients never ask for a flush. With any threshold, a file is on disk before its close is answered.
commit:dthresh = 1G
# Clients can then claim their open files again after a short break.
posix locking = no
# A migrated file keeps its inode, and may get its device number back. It must not meet the leases of its former self.
fileid:algorithm = fsid
fileid:fstype allow = zfs ext4 xfs

shadow:snapdir = .zfs/snapshot
shadow:snapprefix = .*
shadow:delimiter = _GMT
shadow:format = _GMT-%Y.%m.%d-%H.%M.%S
shadow:sort = desc
# A share's path leads nowhere until the gate has run, so its snapshots are looked for later.
shadow:mountpoint = /run
shadow:snapdirseverywhere = yes
shadow:crossmountpoints = yes

include = /etc/samba/domain.conf
include = /etc/samba/shares.conf
`;
}

/** Ids come from the domain's own, so every server of the domain gives a user the same one. */
export function domainSettings({ realm, controller }: Pick<Domain, 'realm' | 'controller'>, workgroup: string): string {
  return `security = ads
realm = ${realm.toUpperCase()}
workgroup = ${workgroup}
password server = ${controller ? `${controller}, ` : ''}*
winbind use default domain = yes
idmap config * : range = 100000-199999
idmap config ${workgroup} : backend = rid
idmap config ${workgroup} : range = 200000-999999999
`;
}
