// Frees the room of deleted backups. A prune keeps everyone else out of a repository, so it is rare.
import { randomUUID } from 'node:crypto';
import { allSettledOrThrow } from '../../../domain/promises.js';
import type { Upkeep } from '../backup-driver.js';
import { isResticError } from './errors.js';
import { Repositories, type Repository } from './repositories.js';

export class ResticUpkeep {
  constructor(
    private readonly repositories: Repositories,
    private readonly intervalSeconds: number,
    /** The id of a backup's repository, if that is known. */
    private readonly repositoryOf: (backupId: string) => Promise<string | undefined>,
  ) {}

  /** Forgetting needs the repository to itself too, if only for a moment. While it is in use, that is left for later. */
  async forget(repository: Repository, backupId: string): Promise<void> {
    await this.forgetNow(repository, [backupId]).catch((error: unknown) => {
      if (!isResticError(error, 'locked')) throw error;
      return this.forgetLater(repository.id, backupId);
    });
  }

  forgetLater(repositoryId: string, backupId: string): Promise<void> {
    return this.repositories.note('forget', backupId, repositoryId);
  }

  pruneSoon({ id }: Repository): Promise<void> {
    return this.repositories.note('pruned', id, '0');
  }

  async isDue(doubtful: Upkeep['doubtful']): Promise<boolean> {
    return (await this.repositories.notes('forget')).size > 0 || (await this.toPrune(doubtful)).length > 0;
  }

  async run({ signal, doubtful }: Upkeep): Promise<void> {
    const { repositories } = this;
    const postponed = [...(await repositories.notes('forget'))];
    // One that is away or in use must not hold up the others.
    await allSettledOrThrow(
      (await repositories.known()).map(async (repository) => {
        const backupIds = postponed.filter(([, id]) => id === repository.id).map(([backupId]) => backupId);
        if (backupIds.length > 0) await this.forgetNow(repository, backupIds);
        for (const backupId of backupIds) await repositories.erase('forget', backupId);
        if ((await this.toPrune(doubtful)).includes(repository.id)) await this.prune(repository, { signal, doubtful });
      }),
    );
  }

  private async forgetNow(repository: Repository, backupIds: string[]): Promise<void> {
    const listed = await this.repositories.list(repository);
    const doomed = listed.filter(({ backupId }) => backupIds.includes(backupId)).map(({ snapshot }) => snapshot);
    if (doomed.length > 0) await this.repositories.restic(repository).run(['forget', ...doomed]);
    else await this.repositories.requireThere(repository);
    await this.repositories.note('garbage', repository.id, randomUUID());
    // Nobody is left to keep waiting.
    if (doomed.length === listed.length) await this.pruneSoon(repository);
  }

  private async prune(repository: Repository, { signal, doubtful }: Upkeep): Promise<void> {
    const { repositories } = this;
    const { id } = repository;
    const [garbage, wasMended] = [(await repositories.notes('garbage')).get(id), await this.isMended(id, doubtful)];
    await repositories.restic(repository).run(['prune', '--max-unused=0'], { signal });
    await repositories.note('pruned', id, String(Date.now()));
    if (wasMended && (await this.isMended(id, doubtful))) await repositories.erase('damaged', id);
    if ((await repositories.notes('garbage')).get(id) === garbage) await repositories.erase('garbage', id);
  }

  private async toPrune(doubtful: Upkeep['doubtful']): Promise<string[]> {
    const due: string[] = [];
    for (const id of (await this.repositories.notes('garbage')).keys()) {
      const age = Date.now() - Number((await this.repositories.notes('pruned')).get(id) ?? 0);
      if (age > this.intervalSeconds * 1000 || (await this.isMended(id, doubtful))) due.push(id);
    }
    return due;
  }

  /** No backup needs its damaged data any more, so a prune removes that. */
  private async isMended(id: string, doubtful: Upkeep['doubtful']): Promise<boolean> {
    if (!(await this.repositories.notes('damaged')).has(id)) return false;
    const holders = await Promise.all((await doubtful()).map(this.repositoryOf));
    const postponed = (await this.repositories.notes('forget')).values();
    return ![...holders, ...postponed].some((holder) => (holder ?? id) === id);
  }
}
