import type { BackupType } from '../../../domain/backups.js';
import { Waiting } from '../../../domain/errors.js';
import { StepFailed } from '../../../domain/failures.js';
import { keysOf } from '../../../domain/values.js';
import { waitingForStore } from '../backup-driver.js';

// The only place that reads restic's error messages. The first kind that matches counts.
const MESSAGES = {
  password: /wrong password or no key found/,
  full: /no space left|quota ?exceeded|exceeds? .*quota|minimum free|insufficient storage/i,
  denied:
    /Access Denied|Forbidden|signature we calculated|Access Key Id|security token|unauthorized|permission denied|read-only file system/i,
  insecure: /x509:|tls: |server gave HTTP response/,
  away: /connection (refused|reset|lost)|no such host|no route to host|network is unreachable|broken pipe|time(d )?out|service ?unavailable|slow ?down|reduce your request rate|bad gateway|internal (server )?error|unexpected HTTP response \(5|"[^"\n]*": EOF/i,
  locked: /already locked/,
  absent:
    /repository does not exist|(unable to open config file:|^Stat\(<config\/).*(no such file or directory|does not exist)/,
  no_snapshot: /no matching ID found|(failed to (find|load)|invalid) snapshot/,
  damaged:
    /ciphertext verification failed|(invalid|wrong) data returned|hash does not match|returned invalid hash|file is too short|not found in (the )?(index|repository)|unknown blob|loading (blob|\S+) .*from \d+ packs failed|Load\(<(data|index)\/.*(no such file or directory|does not exist)/i,
};

export type ResticErrorKind = keyof typeof MESSAGES;

/** restic also names the files that it works on, and a tenant may have named one like an error. */
function withoutFileNames(stderr: string): string {
  return stderr
    .replace(/^(ignoring error for|error:|scan:) .*: /gm, '')
    .replace(/^\{"message_type":"error".*$/gm, (line) => /"(?:message|Err)":"?(?:.*: )?([^"]*)/.exec(line)?.[1] ?? '');
}

export function kindOf(stderr: string): ResticErrorKind | undefined {
  const text = withoutFileNames(stderr);
  return keysOf(MESSAGES).find((kind) => MESSAGES[kind].test(text));
}

/** restic tries a request again for up to 15 minutes. A pause this long means that the last few have failed. */
function isLastingTrouble(line: string): boolean {
  const [, minutes, seconds] = /returned error, retrying after (\d+m)?([\d.]+)s:/.exec(line) ?? [];
  return minutes !== undefined || Number(seconds) >= 2;
}

/** Reads the errors of a restic that still runs, to tell when more tries are of no use. */
export class TroubleWatch {
  /** The line that says why, once there is one. */
  trouble: string | undefined;
  /** A proxy before a full bucket may hang up and drop its answer, so an upload's earlier try can say more. */
  private readonly refusedForRoom = new Map<string, string>();

  /** Whether it is this line that shows the trouble to last. */
  givesUpAt(line: string): boolean {
    const upload = /^Save\(<[^>]*>\)/.exec(line)?.[0];
    if (upload && kindOf(line) === 'full') this.refusedForRoom.set(upload, line);
    if (this.trouble !== undefined || !isLastingTrouble(line)) return false;
    this.trouble = (upload && this.refusedForRoom.get(upload)) ?? line;
    return true;
  }
}

export class ResticError extends Error {
  readonly kind: ResticErrorKind | undefined;
  readonly stderr: string;

  /** A password may be a word of restic's own messages, so secrets are hidden only once those have been read. */
  constructor(
    command: string,
    readonly exitCode: number,
    stderr: string,
    withoutSecrets = (text: string): string => text,
  ) {
    super(`restic ${command}: ${withoutSecrets(stderr).trim().slice(-1000)}`);
    this.stderr = withoutSecrets(stderr);
    this.kind = kindOf(stderr) ?? (stderr.split('\n').some(isLastingTrouble) ? 'away' : undefined);
  }
}

export function isResticError(error: unknown, ...kinds: ResticErrorKind[]): error is ResticError {
  return error instanceof ResticError && kinds.some((kind) => kind === error.kind);
}

/** What a job makes of it. Damage is not among them: that takes a second look. */
export function explain(error: unknown, type: BackupType): unknown {
  if (!(error instanceof ResticError)) return error;
  const cause = error.message;
  const unusable = (why: string): StepFailed =>
    new StepFailed('backup_store', { message: `The backup store ${type} ${why}. Tell an administrator.`, cause });
  switch (error.kind) {
    case 'password':
      return unusable('does not open with the configured password');
    case 'denied':
      return unusable('refuses the configured credentials, or their permissions are too few');
    case 'insecure':
      return unusable('cannot be reached over TLS, or its certificate is not trusted');
    case 'absent':
      return unusable('has no repository where its backups were written');
    case 'full':
      return new StepFailed('storage_full', {
        ...(!cause.startsWith('restic restore') && { message: `The backup store ${type} is full.` }),
        cause,
      });
    case 'away':
      return waitingForStore(type, cause);
    case 'locked':
      return new Waiting(`the backup store ${type}, which is being pruned`, {
        remedy: 'It goes on when the lock is gone. `restic list locks` shows it.',
        cause,
        routine: true,
      });
    default:
      return error;
  }
}
