// The only place that reads ZFS's error messages.
import { Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { CommandFailed } from '../executor.js';

const MESSAGES = {
  down: /zfs-fuse daemon is running|zfsfuse_ioctl|failed to initialize ZFS library|The ZFS modules|\/dev\/zfs and|I\/O is currently suspended|no such pool/i,
  full: /out of space|greater than available space|no space left|quota exceeded/i,
  locked: /key (is )?not loaded|key must be loaded/i,
  diverged: /has been modified|does not\s+match incremental source|destination has snapshots/,
  later: /more recent snapshots/,
  missing: /dataset does not exist|could not find any snapshots/,
  held: /tag already exists/,
  not_held: /no such tag/,
  exists: /(dataset|destination|snapshot .*) already exists/,
  cloned: /has dependent clones/,
  // zfs-fuse finishes an unmount after the command has returned, and a rollback that meets it fails with EIO.
  busy: /is busy|resource busy|being held|cannot rollback .*: I\/O error/,
  too_small: /size is less than current used/,
  mounted: /already mounted/,
  unmounted: /not currently mounted/,
  bad_property: /must be one of|invalid property|bad numeric value/,
  fixed_property: /' is readonly|is read-only/,
  unknown_command: /unrecognized command/,
};
export type ZfsErrorKind = keyof typeof MESSAGES;

/** `zfs get` prints what it had found until then, and exits with 0. What it left out would pass for gone. */
export const CUT_SHORT = /cannot iterate|zfsfuse_ioctl/;

export class ZfsError extends Error {
  constructor(
    readonly kind: string | undefined,
    readonly failed: CommandFailed,
  ) {
    super(failed.message);
  }
}

export function translate(error: unknown): unknown {
  if (!(error instanceof CommandFailed)) return error;
  const kind = Object.entries(MESSAGES).find(([, message]) => message.test(error.stderr))?.[0];
  if (kind === 'down') return new Unavailable(`ZFS is not available: ${error.message}`);
  if (kind === 'full') return new StepFailed('storage_full', { cause: error.message });
  if (kind === 'locked') return new StepFailed('key_locked', { cause: error.message });
  if (kind === 'bad_property') {
    return new StepFailed('refused', {
      message: 'ZFS refused a property of the share or its type.',
      cause: error.message,
    });
  }
  return new ZfsError(kind, error);
}

export function isZfsError(error: unknown, ...kinds: ZfsErrorKind[]): error is ZfsError {
  return error instanceof ZfsError && kinds.some((kind) => kind === error.kind);
}

/** For a `catch`: these errors mean that the wanted state holds already. */
export function tolerate(...kinds: ZfsErrorKind[]): (error: unknown) => undefined {
  return (error) => {
    if (!isZfsError(error, ...kinds)) throw error;
    return undefined;
  };
}

/** The names that ZFS lists below its complaint, one on each line. */
export function namesListedIn({ failed }: ZfsError): string[] {
  return failed.stderr.split(/:\n/).at(-1)?.trim().split('\n') ?? [];
}
