// Every kind of copy, of one awkward tree.
import { beforeAll, describe, expect, test } from 'vitest';
import { ANY_WAY, LIVE } from '../support/client.js';
import { Stack } from '../support/stack.js';
import { treesOn } from '../support/trees.js';

export interface Ground {
  /** Where the share starts, and where its copies go. */
  zones: [string, string];
  otherPool: string;
  types: string[];
  isZfs: boolean;
  /** Its file system holds attributes, ACLs and any time. */
  full: boolean;
  trees: ReturnType<typeof treesOn>;
  directoryOf: (shareId: string) => Promise<string>;
}

export function fidelitySuite(stack: Stack, { zones, otherPool, types, isZfs, full, trees, directoryOf }: Ground) {
  const [home, away] = zones;
  const described = async (id: string) => trees.describe(await directoryOf(id));
  let share_type: string, source: string, original: string[];

  async function filled(availability_zone: string, seed: number): Promise<string> {
    const { id } = await stack.admin.createShare({ availability_zone, share_type });
    await trees.make(await directoryOf(id), { full, seed });
    return id;
  }

  beforeAll(async () => {
    share_type = (await stack.admin.createType({ revert_to_snapshot_support: true })).id;
    source = await filled(home, 0);
    original = await described(source);
    expect(original.length).toBeGreaterThan(100);
  });

  describe.each(types)('a backup of type %s', (type) => {
    let id: string;
    beforeAll(async () => void ({ id } = await stack.admin.createBackup(source, type)));

    test('leaves its share as it was, and reads through', async () => {
      await stack.admin.succeed(stack.admin.ok('POST', `share-backups/${id}/action`, { verify: null }));
      expect(await described(source)).toEqual(original);
    });

    test('restores to a new share', async () => {
      const copy = await stack.admin.createShare({ backup_id: id, availability_zone: away, share_type });
      expect(await described(copy.id)).toEqual(original);
      await stack.admin.remove(`shares/${copy.id}`);
    });

    test('restores over another tree, which keeps its other files until an exact restore', async () => {
      const target = await filled(away, 1);
      const before = await described(target);
      await stack.admin.succeed(stack.admin.restore(id, target));
      const after = await described(target);
      expect(after).toEqual(expect.arrayContaining(original));
      const contentsIn = (lines: string[]) => lines.flatMap((line) => /"content": "\w+"/.exec(line) ?? []);
      const pathOf = (line: string) => line.slice(0, line.indexOf(' {"mode"'));
      const others = before.filter((line) => !original.some((one) => pathOf(one) === pathOf(line)));
      expect(contentsIn(after)).toEqual(expect.arrayContaining(contentsIn(others)));

      await stack.admin.succeed(
        stack.admin.ok('POST', `share-backups/${id}/action`, { restore: { share_id: target, exact: true } }),
      );
      expect(await described(target)).toEqual(original);
      await stack.admin.remove(`shares/${target}`);
    });

    test('restores chosen folders into a folder', async () => {
      const target = await stack.admin.createShare({ availability_zone: away, share_type });
      const chosen = ['deep', 'odd'];
      const restore_files = { share_id: target.id, paths: chosen, into: 'was/here' };
      await stack.admin.succeed(stack.admin.ok('POST', `share-backups/${id}/action`, { restore_files }));
      expect((await trees.describe(`${await directoryOf(target.id)}/was/here`)).slice(1)).toEqual(
        original.filter((line) => chosen.some((name) => new RegExp(`^./${name}[ /]`).test(line))),
      );
      await stack.admin.remove(`shares/${target.id}`);
    });
  });

  test('a share from a snapshot, and a revert', async () => {
    const snapshot_id = (await stack.admin.createSnapshot(source)).id;
    const copy = await stack.admin.createShare({ snapshot_id });
    expect(await described(copy.id)).toEqual(original);
    await trees.make(`${await directoryOf(source)}/other`, { full, seed: 2 });
    await stack.admin.succeed(stack.admin.act(source, 'revert', { snapshot_id }));
    expect(await described(source)).toEqual(original);
    await stack.admin.remove(`snapshots/${snapshot_id}`);
  });

  const migrations = {
    'a host-assisted migration': { ...ANY_WAY, force_host_assisted_migration: true },
    ...(isZfs && { 'a live migration': LIVE }),
  };
  test.each(Object.entries(migrations))('%s', async (_name, flags) => {
    const id = await filled(home, 3);
    const before = await described(id);
    await stack.admin.migrate(id, otherPool, flags);
    expect(await described(id)).toEqual(before);
  });
}
