// The kernel's cache of exports keeps their file systems busy. Every flush, and so every change of any export, moves
// the cache's clock on by at least a second, and frees nothing while that clock is ahead of the real one.
import { Waiting } from '../../domain/errors.js';
import type { Commands } from '../executor.js';
import { escapePath } from './kernel-exports.js';

/** Our reloads slow down to one a second when the clock is this far ahead, so only other programs get it further. */
const BURST_SECONDS = 10;
/** As in drivers/switch/program.py. */
const LONGEST_WAIT_SECONDS = 2 * BURST_SECONDS;

const CACHES = '/proc/net/rpc/nfsd';
const LEAD = `lead() {
  clock=$(cat ${CACHES}.fh/flush ${CACHES}.export/flush 2>/dev/null | sort -n | tail -n 1)
  echo $((\${clock:-0} - $(date +%s)))
}`;
/** It also fails for a fault in somebody else's export, so the table that results is what counts. */
const RELOAD = `${LEAD}
bursts=$(($(lead) / ${BURST_SECONDS})); [ $bursts -le 0 ] || sleep $((bursts > 1 ? 2 : 1))
exportfs -r 2>&1 | tail -n 5; exportfs -v`;
/** Prints how far the clock is ahead, if that is too long to wait. */
const FORGET = `${LEAD}
grep -qsF -- "$0" ${CACHES}.fh/content ${CACHES}.export/content || exit 0
ahead=$(lead); [ $ahead -lt ${LONGEST_WAIT_SECONDS} ] || exec echo $ahead
[ $ahead -lt 0 ] || sleep $((ahead + 1))
exportfs -f`;

/** The lock keeps reloads from moving the clock on while somebody waits. With the slash, `flock` makes no file. */
const inTurn = (script: string): string[] => ['flock', '--close', '/var/lib/nfs/', 'sh', '-c', script];

/** Makes the server read its exports again. Returns what `exportfs` complains of, and its table. */
export function reloadExports(executor: Commands): Promise<string> {
  return executor.run(inTurn(RELOAD));
}

/** Afterwards the cache holds nothing at the directory, until a client is served there again. */
export async function forgetDirectory(executor: Commands, directory: string): Promise<void> {
  const asListed = directory.replace(/[ \t\n\\]/g, escapePath);
  const ahead = (await executor.run([...inTurn(FORGET), asListed])).trim();
  if (ahead)
    throw new Waiting("the NFS server's cache to let go of its storage", {
      cause: `The clock of the kernel's export cache is ${ahead} s ahead.`,
      remedy:
        'It goes on by itself, unless another program on the host keeps running exportfs more than once a second.',
    });
}
