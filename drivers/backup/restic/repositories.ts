import { STORE_ENTITY } from '../../../domain/backups.js';
import { Unavailable } from '../../../domain/errors.js';
import { StepFailed } from '../../../domain/failures.js';
import { PrivateData } from '../../../domain/private-data.js';
import { isRecord, type Metadata, parseJson } from '../../../domain/values.js';
import { Executor } from '../../executor.js';
import { SshExecutor } from '../../ssh-executor.js';
import type { NewBackup } from '../backup-driver.js';
import { Restic, type ResticAccess } from './command.js';
import { isResticError } from './errors.js';

// The repositories of one store. It has several if its folder is on several hosts, or after damage.
const TAG = 'shareflow-';
/** On a backup of 0.1.0 that holds only a placeholder. */
const EMPTY_TAG = 'empty';
/** The host of a repository that every host reaches, or that is a folder where the workers run. */
const WORKER = 'worker';

export const tagOf = (backupId: string): string => TAG + backupId;

export interface Repository {
  /** restic's own. */
  id: string;
  host: string;
  /** restic would build on damaged data for as long as it has it, so backups move on to the next generation. */
  generation: number;
}

/** Each is a key of the store's private data, followed by a repository's id, or for `forget` by a backup's. */
type Note = 'place' | 'damaged' | 'garbage' | 'pruned' | 'forget';

export interface Listed {
  backupId: string;
  snapshot: string;
  isEmpty: boolean;
  /** Its tags of the form `KEY=VALUE`. */
  facts: Metadata;
}

export class Repositories {
  readonly isFolder: boolean;

  constructor(
    private readonly access: ResticAccess,
    private readonly worker: Executor,
    private readonly storageHosts: Executor[],
    private readonly privateData: PrivateData,
  ) {
    this.isFolder = !/^(?!local:)\w+:/.test(access.repository);
  }

  hostOf(executor: Executor): string {
    return this.isFolder && executor instanceof SshExecutor ? executor.id : WORKER;
  }

  /** All on which a backup of 0.1.0, which has no notes, may have been written. */
  get hosts(): string[] {
    return [...new Set([this.worker, ...this.storageHosts].map((executor) => this.hostOf(executor)))];
  }

  restic({ host, generation }: Omit<Repository, 'id'>, executor = this.executorOf(host)): Restic {
    const { repository } = this.access;
    const nested = `${repository.replace(/\/+$/, '')}/generation-${generation}`;
    return new Restic(executor, { ...this.access, repository: generation === 0 ? repository : nested });
  }

  /** Nothing only if the store has answered that there is no repository. */
  async open(place: Omit<Repository, 'id'>, executor?: Executor): Promise<Repository | undefined> {
    try {
      const config = parseJson(await this.restic(place, executor).run(['cat', 'config', '--no-lock']));
      if (!isRecord(config)) throw new Error('restic printed no config.');
      return { host: place.host, generation: place.generation, id: String(config.id) };
    } catch (error) {
      if (isResticError(error, 'absent')) return undefined;
      throw error;
    }
  }

  /** Another repository in its place would say that its backups are gone. */
  async requireThere(repository: Repository, executor?: Executor): Promise<void> {
    if ((await this.open(repository, executor))?.id === repository.id) return;
    throw new StepFailed('backup_store', {
      message: "The backup's repository is not where it was written, as seen from this host. Tell an administrator.",
      cause: `The restic repository ${repository.id} was written on the host "${repository.host}", and ${(executor ?? this.executorOf(repository.host)).id} does not have it.`,
    });
  }

  /** The first that has no known damage. It is made if it never was. */
  async forNewBackup(executor: Executor, exclusively: NewBackup['exclusively']): Promise<Repository> {
    const damaged = await this.notes('damaged');
    for (let generation = 0; ; generation++) {
      const place = { host: this.hostOf(executor), generation };
      const found = (await this.open(place, executor)) ?? (await exclusively(() => this.create(place, executor)));
      await this.remember(found);
      if (!damaged.has(found.id)) return found;
    }
  }

  async remember({ id, host, generation }: Repository): Promise<void> {
    await this.note('place', id, `${generation} ${host}`);
    if (!(await this.notes('pruned')).has(id)) await this.note('pruned', id, String(Date.now()));
  }

  async known(): Promise<Repository[]> {
    return [...(await this.notes('place'))].map(([id, place]) => {
      const [generation, host = WORKER] = place.split(' ');
      return { id, host, generation: Number(generation) };
    });
  }

  /** Those that are there, whatever the notes say. */
  async found(): Promise<Repository[]> {
    const found: Repository[] = [];
    for (const host of this.hosts)
      for (let generation = 0, one; (one = await this.open({ host, generation })); generation++) found.push(one);
    return found;
  }

  async list(repository: Omit<Repository, 'id'>): Promise<Listed[]> {
    const snapshots = parseJson(await this.restic(repository).run(['snapshots', '--json', '--no-lock']));
    return (Array.isArray(snapshots) ? snapshots.filter(isRecord) : []).flatMap(({ id, tags }) => {
      const names = Array.isArray(tags) ? tags.map(String) : [];
      const backupId = names.find((tag) => tag.startsWith(TAG))?.slice(TAG.length);
      const facts = Object.fromEntries(
        names.map((tag) => tag.split('=')).map(([key = '', value = '']) => [key, value]),
      );
      return backupId ? { backupId, snapshot: String(id), isEmpty: names.includes(EMPTY_TAG), facts } : [];
    });
  }

  async notes(kind: Note): Promise<Map<string, string>> {
    const all = Object.entries(await this.privateData.getAll(STORE_ENTITY));
    return new Map(
      all.filter(([key]) => key.startsWith(`${kind} `)).map(([key, value]) => [key.slice(kind.length + 1), value]),
    );
  }

  note(kind: Note, id: string, value = 'yes'): Promise<void> {
    return this.privateData.update(STORE_ENTITY, { [`${kind} ${id}`]: value });
  }

  erase(kind: Note, id: string): Promise<void> {
    return this.privateData.delete(STORE_ENTITY, `${kind} ${id}`);
  }

  /** `restic init` takes no lock, and two at once leave a repository that does not open. */
  private async create(place: Omit<Repository, 'id'>, executor: Executor): Promise<Repository> {
    const meanwhile = await this.open(place, executor);
    if (meanwhile) return meanwhile;
    await this.restic(place, executor).run(['init']);
    const made = await this.open(place, executor);
    if (!made) throw new Unavailable('The restic repository is not there after it was made.');
    return made;
  }

  private executorOf(host: string): Executor {
    const executor = host === WORKER ? this.worker : this.storageHosts.find(({ id }) => id === host);
    if (executor) return executor;
    throw new StepFailed('backup_store', {
      cause: `The restic repository is a folder on ${host}, which is no backend's host.`,
    });
  }
}
