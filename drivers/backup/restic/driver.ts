import { backupSnapshotName, type BackupType } from '../../../domain/backups.js';
import { Unavailable } from '../../../domain/errors.js';
import { StepFailed } from '../../../domain/failures.js';
import type { FilePath } from '../../../domain/files.js';
import { PrivateData } from '../../../domain/private-data.js';
import { isOneOf } from '../../../domain/share-states.js';
import { isRecord, MIB } from '../../../domain/values.js';
import { Executor } from '../../executor.js';
import { totalsTo } from '../../pump.js';
import type { CopyControl, FoundLabel } from '../../share-driver.js';
import type { Files } from '../../tree/browse.js';
import { runProgram } from '../../tree/program.js';
import { treeAt, whereIs } from '../../tree/tree.js';
import type { BackupDriver, NewBackup, Place, Upkeep } from '../backup-driver.js';
import { rateFlag, type ResticAccess } from './command.js';
import { explain, isResticError, ResticError } from './errors.js';
import { completeFromEntries, fetchContent } from './fetch.js';
import { resticFiles } from './files.js';
import { Repositories, type Repository, tagOf } from './repositories.js';
import { ownFolderOf, type StoredBackup } from './stored.js';
import { ResticUpkeep } from './upkeep.js';

const INCOMPLETE_EXIT = 3;
const [MIN_PART_BYTES, PARTS_PER_BACKUP] = [16 * MIB, 64];

export interface ResticStore extends ResticAccess {
  type: BackupType;
  pruneSeconds: number;
}

/** Encrypted and deduplicated. Each backup is one restic snapshot, tagged with the backup's id. */
export class ResticBackups implements BackupDriver {
  readonly type: BackupType;
  readonly needsBase = false;
  private readonly upkeep: ResticUpkeep;

  constructor(
    { type, pruneSeconds }: ResticStore,
    private readonly repositories: Repositories,
    private readonly privateData: PrivateData,
  ) {
    this.type = type;
    this.upkeep = new ResticUpkeep(repositories, pruneSeconds, (id) => privateData.get(id, 'repository'));
  }

  check(): Promise<void> {
    return this.explaining(async () => {
      for (const host of this.repositories.hosts) await this.repositories.open({ host, generation: 0 });
    });
  }

  takesEncrypted(): Promise<boolean> {
    return Promise.resolve(true);
  }

  ensureBackup(backup: NewBackup, control: CopyControl): Promise<void> {
    const { id, source, exclusively } = backup;
    return this.explaining(async () => {
      const repository = await this.repositories.forNewBackup(source.backend.executor, exclusively);
      const earlier = await this.privateData.get(id, 'repository');
      if (earlier !== undefined && earlier !== repository.id) await this.upkeep.forgetLater(earlier, id);
      await this.privateData.update(id, { repository: repository.id });
      await this.store(backup, repository, control).catch(async (error: unknown) => {
        if (isResticError(error, 'full')) await this.upkeep.pruneSoon(repository);
        throw error;
      });
      if ((await this.repositories.notes('damaged')).has(repository.id))
        throw new Unavailable('Damage was found in the repository meanwhile, so the backup is taken again.');
    });
  }

  async ensureFetched(id: string, into: Place, control: CopyControl, paths?: FilePath[]): Promise<void> {
    const key = `fetched into ${into.volume.id}`;
    const progress = await this.privateData.get(id, key);
    if (progress === 'whole') return;
    const { executor, driver } = into.backend;
    await this.reading(id, async (backup) => {
      const { repository } = backup;
      if (this.repositories.isFolder) await this.repositories.requireThere(repository, executor);
      const note = (reached: number | string): Promise<void> => this.privateData.update(id, { [key]: String(reached) });
      const restic = this.repositories.restic(repository, executor);
      const fetch = {
        backup,
        restic,
        into,
        paths,
        arrived: progress ? Number(progress) : undefined,
        noteArrived: note,
      };
      if (progress !== 'content') {
        await fetchContent(fetch, control);
        await driver.flush(into.volume);
        await note('content');
      }
      await completeFromEntries(fetch, control);
      await driver.flush(into.volume);
      await note('whole');
    });
  }

  async hasTopFolder(id: string): Promise<boolean> {
    return (await this.privateData.get(id, 'format')) === 'with entries';
  }

  filesOf(id: string): Promise<Files> {
    return this.reading(id, (backup) => {
      const explain = (error: unknown): Promise<never> => this.explainRead(error, backup);
      return Promise.resolve(resticFiles(backup, this.repositories.restic(backup.repository), explain));
    });
  }

  /** As a zip stream, because tar's headers cannot have every attribute. */
  verify(id: string, { signal, onBytes }: CopyControl): Promise<void> {
    return this.reading(id, ({ repository, snapshot }) => {
      const restic = this.repositories.restic(repository);
      return restic.reading(async (lockFlags) => {
        const args = ['dump', '--no-cache', '--archive=zip', ...lockFlags, snapshot, '/'];
        for await (const chunk of restic.output(args, { signal })) onBytes?.(chunk.length);
      });
    });
  }

  noteDamage(id: string): Promise<string[]> {
    return this.explaining(async () => {
      const repository = (await this.find(id))?.repository;
      if (!repository) return [];
      await this.repositories.note('damaged', repository.id);
      return (await this.repositories.list(repository)).map(({ backupId }) => backupId);
    });
  }

  ensureGone(id: string, { isWhole }: { isWhole: boolean }): Promise<void> {
    return this.explaining(async () => {
      if (isWhole) {
        const backup = await this.find(id);
        if (backup) await this.upkeep.forget(backup.repository, id);
        return;
      }
      const repositoryId = await this.privateData.get(id, 'repository');
      if (repositoryId !== undefined) await this.upkeep.forgetLater(repositoryId, id);
      await this.privateData.delete(id);
    });
  }

  needsTidying(doubtful: Upkeep['doubtful']): Promise<boolean> {
    return this.upkeep.isDue(doubtful);
  }

  tidy(upkeep: Upkeep): Promise<void> {
    return this.explaining(() => this.upkeep.run(upkeep));
  }

  inventory(lostHosts: Executor[] = []): Promise<string[]> {
    const { repositories } = this;
    const hosts = repositories.hosts.filter((host) => !lostHosts.some(({ id }) => id === host));
    return this.explaining(async () => {
      const places = [
        ...hosts.map((host) => ({ host, generation: 0 })),
        ...(await repositories.known()).filter(({ host }) => hosts.includes(host)),
      ];
      const distinct = new Map(places.map((place) => [`${place.generation} ${place.host}`, place]));
      const ids = new Set<string>();
      for (const place of distinct.values()) {
        const listed = await repositories.list(place).catch((error: unknown) => {
          if (isResticError(error, 'absent')) return [];
          throw error;
        });
        for (const { backupId } of listed) ids.add(backupId);
      }
      const leaving = await repositories.notes('forget');
      return [...ids].filter((id) => !leaving.has(id));
    });
  }

  labels(): Promise<FoundLabel[]> {
    const { repositories } = this;
    return this.explaining(async () => {
      const [all, leaving] = [await repositories.found(), await repositories.notes('forget')];
      const found = new Map<string, FoundLabel>();
      for (const repository of all) {
        // A later generation is made only after damage.
        const isDamaged = all.some(
          ({ host, generation }) => host === repository.host && generation > repository.generation,
        );
        for (const { backupId: id, snapshot, facts } of await repositories.list(repository)) {
          const adopt = async (): Promise<void> => {
            await repositories.remember(repository);
            if (isDamaged) await repositories.note('damaged', repository.id);
            const notes = { repository: repository.id, snapshot, format: 'with entries', parts: facts.parts ?? '0' };
            await this.privateData.update(id, notes);
          };
          if (facts.label && !leaving.has(id)) found.set(id, { id, label: facts.label, adopt });
        }
      }
      return [...found.values()];
    });
  }

  private async store(
    { id, source, previousId, label }: NewBackup,
    repository: Repository,
    control: CopyControl,
  ): Promise<void> {
    const { backend, volume } = source;
    const draft = treeAt(backend, await backend.driver.ensureDraft(volume, backupSnapshotName(id)));
    const bytes = await backend.driver.usedBytes(volume);
    const partBytes = Math.max(MIN_PART_BYTES, bytes / PARTS_PER_BACKUP);
    const request = { to: whereIs(draft), ownFolder: ownFolderOf(id), partBytes };
    const [prepared] = (await runProgram(backend.executor, 'prepare_draft', request, control)).filter(isRecord);
    control.onEstimate?.(bytes, 0);

    const previous = previousId === undefined ? {} : await this.privateData.getAll(previousId);
    const parent = previous.repository === repository.id ? previous.snapshot : undefined;
    const args = [
      'backup',
      '--json',
      '--host=shareflow',
      ...[tagOf(id), `parts=${String(prepared?.parts)}`, `label=${label}`].map((tag) => `--tag=${tag}`),
      parent ? `--parent=${parent}` : '--force',
    ];
    const restic = this.repositories.restic(repository, backend.executor);
    const count = totalsTo(control.onBytes);
    let snapshot: unknown;
    try {
      const invocation = { directory: draft.directory, signal: control.signal };
      for await (const status of restic.records([...args, ...rateFlag('limit-upload', control), '.'], invocation)) {
        count(Number(status.bytes_done));
        snapshot ??= status.snapshot_id;
      }
    } catch (error) {
      if (!(error instanceof ResticError && error.exitCode === INCOMPLETE_EXIT)) throw error;
      const item = /"item":("(?:[^"\\]|\\.)*")/.exec(error.stderr)?.[1]?.replace(draft.directory, '').slice(0, 300);
      throw new StepFailed('unfaithful', {
        message: `The backup could not read ${item ?? 'every file'}.`,
        cause: error.message,
      });
    }
    if (typeof snapshot !== 'string') throw new Error('restic named no snapshot.');
    await this.privateData.update(id, { snapshot, format: 'with entries', parts: String(prepared?.parts) });
  }

  private async find(id: string): Promise<StoredBackup | undefined> {
    const { snapshot, format, parts = 0, ...notes } = await this.privateData.getAll(id);
    const repository = (await this.repositories.known()).find((one) => one.id === notes.repository);
    const known = repository && snapshot && isOneOf(['with entries', 'plain', 'placeholder'] as const, format);
    return known ? { id, repository, snapshot, format, parts: Number(parts) } : this.search(id);
  }

  /** For a backup of 0.1.0. It is taken for gone only if there is a repository that it is not in. */
  private async search(id: string): Promise<StoredBackup | undefined> {
    let hasRepository = false;
    for (const host of this.repositories.hosts) {
      const repository = await this.repositories.open({ host, generation: 0 });
      const found = repository && (await this.repositories.list(repository)).find(({ backupId }) => backupId === id);
      hasRepository ||= repository !== undefined;
      if (!found) continue;
      const { snapshot } = found;
      const format = found.isEmpty ? 'placeholder' : 'plain';
      await this.repositories.remember(repository);
      await this.privateData.update(id, { repository: repository.id, snapshot, format });
      return { id, repository, snapshot, format, parts: 0 };
    }
    if (hasRepository) return undefined;
    throw new ResticError('cat', 1, 'repository does not exist');
  }

  private async reading<Result>(id: string, work: (backup: StoredBackup) => Promise<Result>): Promise<Result> {
    const backup = await this.explaining(() => this.find(id));
    if (!backup)
      throw new StepFailed('backup_damaged', { cause: `Backup ${id} is missing from the restic repository.` });
    return work(backup).catch((error: unknown) => this.explainRead(error, backup));
  }

  /** Data that is missing is damage only if its repository is there. */
  private async explainRead(error: unknown, { repository }: StoredBackup): Promise<never> {
    if (!isResticError(error, 'damaged', 'no_snapshot')) throw explain(error, this.type);
    await this.explaining(() => this.repositories.requireThere(repository));
    throw new StepFailed('backup_damaged', { cause: error.message });
  }

  private explaining<Result>(work: () => Promise<Result>): Promise<Result> {
    return work().catch((error: unknown) => {
      throw explain(error, this.type);
    });
  }
}
