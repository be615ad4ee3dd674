// What the kernel's NFS server keeps for its clients. It keeps a file system busy, also after the export has gone.
import { Waiting } from '../../domain/errors.js';
import type { Commands } from '../executor.js';
import type { ClientState } from './exporter.js';
import { forgetDirectory } from './kernel-cache.js';
import { escapePath } from './kernel-exports.js';
import { NOTIFY_CLIENTS } from './statd.js';

const NFSD = '/proc/fs/nfsd';

/** Prints the device that is mounted at $0, and then each NFS 4 client with its state. */
const SURVEY = `findmnt --raw --noheadings --output MAJ:MIN --mountpoint "$0" | tail -n 1
for client in ${NFSD}/clients/*/; do
  [ -d "$client" ] || continue
  echo "client $client"; grep -sE '^(address|status):' "$client/info"
  sed -nE 's/^- [^{]*\\{ type: ([a-z]+),[^"]* superblock: "([0-9a-f:]+)".*/state \\1 \\2/p' "$client/states" 2>/dev/null
done; true`;
/** Opening a file for writing makes the server recall its delegations. Nothing is written, or waited for. */
const OPEN_INODES = `exec 3<&0; find "$0" -xdev -type f -printf '//%i/%p\\0' | grep -zFf /dev/fd/3 | cut -z -d/ -f5- |
xargs -0 -I {} dd if=/dev/null of=/{} oflag=nonblock,nofollow conv=nocreat,notrunc status=none 2>/dev/null; true`;
/** It drops NFS 3 locks and, from Linux 6.9, NFS 4 state. */
const UNLOCK = `[ -e ${NFSD}/unlock_filesystem ] || exit 0; printf '%s\\n' "$0" >${NFSD}/unlock_filesystem`;
/** Ends by itself, so that no lost worker leaves the server stopped. It stops it as drivers/switch/program.py does. */
const SHED = `device=$(findmnt --raw --noheadings --output MAJ:MIN --mountpoint "$0" | tail -n 1); [ "$device" ] || exit 0
device=$(printf %02x:%02x "\${device%:*}" "\${device#*:}")
grep -qs "superblock: .$device:" ${NFSD}/clients/*/states || grep -q "POSIX.* $device:" /proc/locks || exit 0
exec setsid --wait flock --close /var/lib/nfs sh -c 'read -r threads <${NFSD}/threads; [ "$threads" -gt 0 ] || exit 0
  echo 0 >${NFSD}/threads
  grep -q " nfs " /proc/mounts || ! grep -q "POSIX.* $1:" /proc/locks || printf "%s\\n" "$2" >${NFSD}/unlock_filesystem
  timeout 30 umount "$0"; rpc.nfsd "$threads"; ${NOTIFY_CLIENTS}' "$0" "$device" "$1" >/dev/null 2>&1`;

interface Client {
  folder: string;
  address: string;
  /** Its lease has run out, so it has no claim to anything. */
  isGone: boolean;
  /** The inodes on this file system for which it has a delegation. */
  delegated: string[];
  hasStateElsewhere: boolean;
}

/** The clients that have state on the device in the survey's first line. */
export function parseSurvey(output: string): Client[] {
  const [device = '', ...blocks] = output.split(/^client /m);
  const superblock = device
    .trim()
    .split(':')
    .map((number) => Number(number).toString(16).padStart(2, '0'))
    .join(':');
  return blocks.flatMap((block) => {
    const states = [...block.matchAll(/^state (\w+) (\w+:\w+):(\d+)$/gm)];
    const here = states.filter(([, , where]) => where === superblock);
    if (here.length === 0) return [];
    return {
      folder: block.slice(0, block.indexOf('\n')),
      address: /^address: "(.*):\d+"$/m.exec(block)?.[1] ?? 'unknown',
      isGone: /^status: courtesy$/m.test(block),
      delegated: here.flatMap(([, type, , inode = '']) => (type === 'deleg' ? inode : [])),
      hasStateElsewhere: states.length > here.length,
    };
  });
}

export class KernelClientState implements ClientState {
  constructor(private readonly executor: Commands) {}

  async recall(directory: string): Promise<void> {
    const clients = await this.clientsOn(directory);
    await this.expire(clients.filter(({ isGone }) => isGone));
    await this.recallFrom(clients, directory);
  }

  async requireEndable(directory: string): Promise<void> {
    await this.expirable(directory);
  }

  async end(directory: string): Promise<void> {
    await this.expire(await this.expirable(directory));
    await forgetDirectory(this.executor, directory);
  }

  async shed(directory: string): Promise<void> {
    await this.executor.run(['sh', '-c', SHED, directory, escapePath(directory)]);
    await forgetDirectory(this.executor, directory);
  }

  /** Before Linux 6.9, only a whole client can be ended, which would cost it its locks on every other share. */
  private async expirable(directory: string): Promise<Client[]> {
    if (!(await this.executor.succeeds(['mountpoint', '-q', directory]))) return [];
    await this.executor.run(['sh', '-c', UNLOCK, escapePath(directory)]);
    const clients = await this.clientsOn(directory);
    const entangled = clients.filter(({ isGone, hasStateElsewhere }) => hasStateElsewhere && !isGone);
    if (entangled.length === 0) return clients;
    await this.recallFrom(entangled, directory);
    const addresses = [...new Set(entangled.map(({ address }) => address))].sort().join(', ');
    throw new Waiting(`the NFS 4 client ${addresses} to close its files here, or those on this server's other shares`, {
      remedy: 'Close the files or unmount on that client. From Linux 6.9 the server need not wait.',
    });
  }

  private async clientsOn(directory: string): Promise<Client[]> {
    return parseSurvey(await this.executor.run(['sh', '-c', SURVEY, directory]));
  }

  private async recallFrom(clients: Client[], directory: string): Promise<void> {
    const patterns = clients.flatMap(({ isGone, delegated }) =>
      isGone ? [] : delegated.map((inode) => `//${inode}//\n`),
    );
    if (patterns.length > 0) await this.executor.run(['sh', '-c', OPEN_INODES, directory], patterns.join(''));
  }

  /** A client that has gone meanwhile has no folder. */
  private async expire(clients: Client[]): Promise<void> {
    for (const { folder } of clients) await this.executor.succeeds(['sh', '-c', 'echo expire >"$0/ctl"', folder]);
  }
}
