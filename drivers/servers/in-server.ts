import { Unavailable } from '../../domain/errors.js';
import { CommandFailed, type Commands, type Executor, hasSucceeded, type HostFiles } from '../executor.js';

const NOT_RUNNING = 97;
const ENTER = `read -r pid <"$0/pid" && [ "/proc/$pid/cwd" -ef "$0" ] || exit ${NOT_RUNNING}
exec nsenter --target "$pid" --net --mount --uts "$@"`;

/** Runs commands in the namespaces of the share server that lives in `home`. Files are the host's. */
export class InServer implements Commands {
  readonly files: HostFiles;

  constructor(
    private readonly host: Executor,
    private readonly home: string,
  ) {
    this.files = host.files;
  }

  run(argv: string[], input?: string): Promise<string> {
    return this.host.run(['sh', '-c', ENTER, this.home, ...argv], input).catch((error: unknown) => {
      const isDown = error instanceof CommandFailed && error.exitCode === NOT_RUNNING;
      throw isDown ? new Unavailable('The share server is not running.') : error;
    });
  }

  succeeds(argv: string[]): Promise<boolean> {
    return hasSucceeded(this.run(argv));
  }
}
