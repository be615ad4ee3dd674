// How Shareflow runs a Samba of its own: the embedded stack's, a storage host's, or a share server's.
import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../../domain/errors.js';
import type { Executor } from '../executor.js';
import { packageText } from '../package-files.js';
import { follow } from '../pump.js';
import { type SambaPlace, serverSettings } from './settings.js';

const PATIENCE_MS = 60_000;

const WITH_SBIN = 'PATH=$PATH:/usr/sbin:/sbin';
/** The lock lasts as long as the server, so a second start does nothing. */
const START = `${WITH_SBIN}; mkdir -p -m 700 "$0"; cd "$0"; exec 9>lock; flock -n 9 || exit 0
echo $$ >pid; exec "$@" 2>errors`;
const IN_HOME = `${WITH_SBIN}; mkdir -p -m 700 "$0"; cd "$0"; exec "$@"`;
const NAMESPACES = 'unshare --pid --kill-child unshare --mount --uts --propagation slave'.split(' ');

const IS_RUNNING = 'read -r pid <"$home/pid" && [ "/proc/$pid/cwd" -ef "$home" ]';
const SEES_OUR_MOUNTS = '[ "/proc/$pid/ns/mnt" -ef /proc/self/ns/mnt ]';
const IS_READY = `${IS_RUNNING} && ${SEES_OUR_MOUNTS} && read -r init <"$home/init" &&
  [ "/proc/$init/cwd" -ef "$home" ] && [ -e "/proc/$init/root/run/samba/ready" ]`;
const KILL = `kill -s KILL "$pid"; flock "$home/lock" true`;
/** Prints those that have something to serve, and do not. */
const DOWN = `for home; do
  [ -e "$home/etc/domain.conf" ] || grep -q directory "$home/exports.json" || continue
  ${IS_READY} || echo "$home"
done 2>/dev/null`;

function inNamespaces(place: SambaPlace, command: string[]): string[] {
  const [script = '', ...helpers] = ['samba.sh', 'gate.sh', 'program.py'].map((name) =>
    packageText(`drivers/smb/${name}`),
  );
  const own = [place.name, place.addresses[0] ?? '', serverSettings(place), ...helpers];
  return [...NAMESPACES, 'bash', '-c', script, 'samba', ...own, ...command];
}

/** A command that becomes the server, in the foreground. All of its processes end with that one. */
export const sambaCommand = (place: SambaPlace): string[] => [
  'sh',
  '-ec',
  START,
  place.home,
  ...inNamespaces(place, []),
];

export const readinessCommand = ({ home }: SambaPlace): string[] => ['sh', '-c', `home=$0; ${IS_READY}`, home];

export async function homesThatAreDown(executor: Executor, homes: string[]): Promise<string[]> {
  const down = homes.length > 0 ? (await executor.run(['sh', '-c', DOWN, 'sh', ...homes])).split('\n') : [];
  return homes.filter((home) => down.includes(home));
}

export interface SambaLife {
  /** Without this, the server outlives the process that starts it. */
  endsWith?: AbortSignal;
  /** A command that runs another in the server's network. */
  enter?: string[];
}

export class SambaServer {
  private starting: Promise<void> | undefined;

  constructor(
    private readonly executor: Executor,
    readonly place: SambaPlace,
    private readonly life: SambaLife = {},
  ) {}

  ensureRunning(): Promise<void> {
    return (this.starting ??= this.start().finally(() => (this.starting = undefined)));
  }

  async ensureStopped(): Promise<void> {
    await this.inHome(`if ${IS_RUNNING}; then ${KILL}; fi`);
  }

  /** Runs one of Samba's tools with the files that the server has. */
  runTool(argv: string[], input?: string): Promise<string> {
    const { place, life } = this;
    return this.executor.run(
      [...(life.enter ?? []), 'sh', '-ec', IN_HOME, place.home, ...inNamespaces(place, argv)],
      input,
      { name: argv },
    );
  }

  private inHome(script: string): Promise<string> {
    return this.executor.run(['sh', '-c', `home=$0; ${script}`, this.place.home]);
  }

  private async start(): Promise<void> {
    const { executor, place, life } = this;
    const isReady = (): Promise<boolean> => executor.succeeds(readinessCommand(place));
    if (await isReady()) return;
    await this.inHome(`if ${IS_RUNNING} && ! ${SEES_OUR_MOUNTS}; then ${KILL}; fi; rm -f "$home/errors"`);
    if (!(await executor.run(['findmnt', '--noheadings', '--output', 'PROPAGATION', '/'])).includes('shared'))
      throw new Error('Samba would not see new datasets. Run mount --make-rshared /.');
    const command = [...(life.enter ?? []), ...sambaCommand(place)];
    if (life.endsWith)
      void follow(executor.start(command, { name: ['smbd'] }), life.endsWith, () => undefined).catch(() => undefined);
    else
      await executor.run(['sh', '-c', 'setsid -f "$@" </dev/null >/dev/null 2>&1', 'sh', ...command], '', {
        name: ['smbd'],
      });
    for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline;) {
      await sleep(50);
      if (await isReady()) return;
      const lastWords = await this.inHome(
        `[ ! -e "$home/errors" ] || { ${IS_RUNNING}; } || { cat "$home/errors"; echo; }`,
      );
      if (lastWords) throw new Unavailable(`Samba stopped as it was starting. ${lastWords.trim()}`);
    }
    throw new Unavailable(`Samba did not start in time. See ${place.home}/logs.`);
  }
}
