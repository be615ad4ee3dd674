// A `zfs` command outlives the worker that started it. On a host that hangs, it may take effect much later.
import { Unavailable } from '../../domain/errors.js';
import type { ZfsName } from './names.js';
import type { ZfsRunner } from './runner.js';

/** Ends the receives into the dataset $0, and fails if one is still there after ten seconds. */
const END_RECEIVES = `for try in $(seq 100); do found=
  for file in $(grep -lszxF -- "$0" /proc/[0-9]*/cmdline); do
    [ "$(head -c 12 "$file" 2>/dev/null | tr '\\0' ' ')" = 'zfs receive ' ] || continue
    found=\${file#/proc/}; kill -s KILL "\${found%/*}" 2>/dev/null
  done
  [ "$found" ] || exit 0; sleep 0.1
done; echo "a receive into $0 is busy" >&2; exit 1`;

/** Waits ten seconds at most for the commands that name $0 and would make something, or roll back. Prints those left. */
const OUTWAIT_CHANGES = `for try in $(seq 200); do
  left=$(grep -lszF -- "$0" /proc/[0-9]*/cmdline |
    xargs -r grep -lsaE '^(flock.[[:graph:]]+.)?zfs.(create|clone|snapshot|rename|rollback)[^[:print:]]')
  [ "$left" ] || break; sleep 0.05
done; printf %s "$left"`;

/** A receive outlives a sender whose link has died, and keeps its dataset busy. */
export async function endReceives(zfs: ZfsRunner, name: ZfsName): Promise<void> {
  await zfs.run(['sh', '-c', END_RECEIVES, name.text]);
}

/** Killing them would not help: what ZFS has been asked already, it does all the same. */
export async function outwaitChanges(zfs: ZfsRunner, name: ZfsName): Promise<void> {
  if (await zfs.run(['sh', '-c', OUTWAIT_CHANGES, name.text]))
    throw new Unavailable(`An earlier zfs command on ${name.text} is still running.`);
}
