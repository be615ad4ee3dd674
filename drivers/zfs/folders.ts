import { isUuid } from '../../domain/values.js';
import type { Folder, Folders } from '../share-driver.js';
import { tolerate } from './errors.js';
import { type DatasetInfo, INSTANCE_MARK, RELEASED_MARK } from './listing.js';
import { ZfsName } from './names.js';
import { Zfs } from './zfs.js';

/** A share server or a share group is a dataset that only holds others, and is never mounted. */
export class ZfsFolders implements Folders {
  constructor(
    private readonly zfs: Zfs,
    private readonly roots: ZfsName[],
  ) {}

  static nameOf(root: ZfsName, path: Folder[]): ZfsName {
    return path.reduce((parent, { kind, id }) => parent.child(`shareflow_${kind}_${id}`), root);
  }

  async ensureIn(root: ZfsName, path: Folder[]): Promise<void> {
    for (const [depth, { id }] of path.entries()) {
      const name = ZfsFolders.nameOf(root, path.slice(0, depth + 1));
      const found = await this.zfs.find(name);
      if (!found) await this.zfs.create(name, { canmount: 'off', [INSTANCE_MARK]: id }).catch(tolerate('exists'));
      else if (found.instanceId !== id) await this.zfs.set(name, INSTANCE_MARK, id);
    }
  }

  async ensure(folder: Folder): Promise<void> {
    for (const root of this.roots) await this.ensureIn(root, [folder]);
  }

  async exists(folder: Folder): Promise<boolean> {
    return (await Promise.all(this.namesOf([folder]).map((name) => this.zfs.find(name)))).some(Boolean);
  }

  async release(path: Folder[], pool?: string): Promise<void> {
    for (const { name } of await this.findAll(path, pool)) {
      await this.zfs.set(name, RELEASED_MARK, 'yes');
      await this.zfs.inherit(name, INSTANCE_MARK);
    }
  }

  async ensureGone(path: Folder[], pool?: string): Promise<void> {
    for (const dataset of await this.findAll(path, pool)) if (!dataset.hasChildren) await this.zfs.destroy(dataset);
    // What is left holds shares that were unmanaged.
    await this.release(path, pool);
  }

  private namesOf(path: Folder[], pool?: string): ZfsName[] {
    if (!path.every(({ id }) => isUuid(id))) return [];
    return this.roots.filter((root) => root.pool === (pool ?? root.pool)).map((root) => ZfsFolders.nameOf(root, path));
  }

  private async findAll(path: Folder[], pool?: string): Promise<DatasetInfo[]> {
    const found = await Promise.all(this.namesOf(path, pool).map((name) => this.zfs.findAtRest(name)));
    return found.filter((dataset) => dataset !== undefined);
  }
}
