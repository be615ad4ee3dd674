import { join } from 'node:path';
import type { Executor } from '../executor.js';

/** Prints the folders, of those given, whose server runs here and now: not a stranger with its id, nor one in a dead namespace. */
const RUNNING = `for home; do
  read -r pid <"$home/pid" 2>/dev/null || [ -n "$pid" ] || continue
  { [ "$0" = own ] || [ "/proc/$pid/ns/mnt" -ef /proc/self/ns/mnt ]; } && [ "/proc/$pid/cwd" -ef "$home" ] && echo "$home"
  pid=
done 2>/dev/null; true`;

/** Each share server runs in a folder of its own on the storage host, which has its process id in `pid`. */
export class ServerHomes {
  constructor(
    private readonly executor: Executor,
    private readonly stateDir: string,
  ) {}

  of(id: string): string {
    return join(this.stateDir, id);
  }

  async running(ids: string[], { inOwnMountNamespace }: { inOwnMountNamespace: boolean }): Promise<string[]> {
    if (ids.length === 0) return [];
    const namespace = inOwnMountNamespace ? 'own' : 'ours';
    const homes = await this.executor.run(['sh', '-c', RUNNING, namespace, ...ids.map((id) => this.of(id))]);
    return ids.filter((id) => homes.includes(id));
  }

  async inventory(): Promise<string[]> {
    return (await this.executor.succeeds(['test', '-d', this.stateDir])) ? this.executor.files.list(this.stateDir) : [];
  }

  async remove(id: string): Promise<void> {
    await this.executor.run(['rm', '-rf', '--one-file-system', this.of(id)]);
  }
}
