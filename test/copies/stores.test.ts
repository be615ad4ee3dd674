import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { damage } from '../support/damage.js';
import { needing, useStack } from '../support/needs.js';
import { RESTICS } from '../support/restics.js';
import { run } from '../support/run.js';
import { until } from '../support/until.js';

const CONFIG = `[DEFAULT]\ndebug = True\n[paris]\nstorage_availability_zone = slow\ncopy_bandwidth_limit = 12\n[quota]\nbackups = -1`;

for (const { name, path, needs } of RESTICS) {
  needing(...needs)(`backup stores, with ${name}`, () => {
    const stack = useStack({ path, config: CONFIG });
    const repository = () => join(stack.dir, 'restic');
    const newShare = async (availability_zone = 'nova') => (await stack.admin.createShare({ availability_zone })).id;
    const act = (id: string, action: object) => stack.admin.ok('POST', `share-backups/${id}/action`, action);
    const verdictOf = async (id: string) =>
      (await stack.admin.get(`share-backups/${id}/verification`)).verification.result;
    const operation = async ({ operationId }) => (await stack.admin.get(`operations/${operationId}`)).operation;
    const prunes = () =>
      readFileSync(join(stack.dir, 'logs/shareflow.log'), 'utf8').split('"restic","prune"').length - 1;
    const restic = async (directory: string, ...args: string[]) => {
      const env = { RESTIC_REPOSITORY: repository(), RESTIC_PASSWORD: stack.config.backup.get('restic_password') };
      return (await execa('restic', args, { cwd: directory, env })).stdout;
    };

    test.each(path ? ['restic'] : ['zfs', 'restic'])(
      'mark all %s backups that share some damage, and never build on it',
      async (type) => {
        const [id, other, marker, since] = [await newShare(), await newShare(), crypto.randomUUID(), Date.now()];
        const backUp = async (share = id): Promise<string> => (await stack.admin.createBackup(share, type)).id;
        const before = await backUp();
        await stack.inShare(id, `{ echo ${marker}; head -c 3M /dev/urandom; } >file`);
        const [first, second, unrelated] = [await backUp(), await backUp(), await backUp(other)];
        await damage(stack, type, marker, since);

        await stack.admin.finish(act(second, { verify: null }));
        expect(['suspect', 'damaged']).toContain(await verdictOf(first));
        const fresh = await backUp();
        await expect
          .poll(() => Promise.all([before, first, second].map(verdictOf)))
          .toEqual(['intact', 'damaged', 'damaged']);
        await stack.settled();
        for (const good of [fresh, unrelated]) await stack.admin.succeed(act(good, { verify: null }));
        const metrics = await (await fetch(stack.description.metrics)).text();
        expect(metrics).toContain(`shareflow_backups_damaged{backup_type="${type}"} 2`);
        expect(metrics).toContain(`shareflow_backup_age_seconds{share="${id}",scheduled="false"}`);

        for (const damaged of [first, second]) await stack.admin.remove(`share-backups/${damaged}`);
        await until(
          () => stack.sql(`SELECT key FROM driver_private_data WHERE key LIKE 'damaged %'`),
          (rows) => rows.length === 0,
        );
        await stack.admin.succeed(act(await backUp(), { verify: null }));
      },
    );

    test('delete a backup while another is being taken, without a prune, and leave no lock after a cancel', async () => {
      const [idle, busy, before] = [await newShare(), await newShare('slow'), prunes()];
      const { id } = await stack.admin.createBackup(idle, 'restic');
      await stack.fill(busy, 120);
      const started = await stack.admin.ok('POST', 'share-backups', {
        share_backup: { share_id: busy, backup_type: 'restic' },
      });
      await until(() => readdirSync(join(repository(), 'locks')).length > 0);
      await stack.admin.remove(`share-backups/${id}`);
      await stack.admin.post(`operations/${started.operationId}/action`, { cancel: null });
      expect((await stack.admin.finish(started)).state).toBe('cancelled');
      await until(
        () => stack.sql(`SELECT key FROM driver_private_data WHERE key LIKE 'forget %'`),
        (rows) => rows.length === 0,
      );

      expect(await restic('/', 'snapshots', '--json', '--no-lock')).not.toContain(id);
      expect([prunes() - before, readdirSync(join(repository(), 'locks'))]).toEqual([0, []]);
    });

    test('go on with a restore that was interrupted, which needs room for its data and not for its holes', async () => {
      const id = await newShare();
      await stack.inShare(
        id,
        'mkdir d; for n in $(seq 12); do head -c 8M /dev/urandom >d/$n; ln -s $n d/$n.link; done; ln d/1 d/9.too; truncate -s 300M hole',
      );
      const look = (share: string) => stack.inShare(share, 'md5sum d/*; stat -c "%n %h %Y" d/1 d');
      const backup = await stack.admin.createBackup(id, 'restic');
      const started = await stack.admin.requestShare({ backup_id: backup.id, availability_zone: 'slow' });
      const copy = started.body.share.id;
      const arrived = () => stack.inShare(copy, 'stat -c %i:%s d/1');
      await until(
        () => operation(started),
        ({ progress }) => progress.bytes_sent > 30 << 20,
      );
      const first = await arrived();
      await stack.stop();
      await stack.start();
      await stack.admin.succeed(started);

      expect([await look(copy), await arrived()]).toEqual([await look(id), first]);
      const used = await stack.zfs(
        'get',
        '-Hp',
        '-o',
        'value',
        'referenced,compression',
        (await stack.storageOf(copy)).dataset,
      );
      expect([parseInt(used) < 110 << 20, used.split('\n')[1]]).toEqual([true, 'off']);
    });

    test('keep the record of a backup whose repository is not there, unless an administrator insists', async () => {
      const { id } = await stack.admin.createBackup(await newShare(), 'restic');
      renameSync(repository(), `${repository()}.away`);
      try {
        for (const request of [() => act(id, { verify: null }), () => stack.admin.ok('DELETE', `share-backups/${id}`)])
          expect((await stack.admin.finish(request())).error.reason).toBe('backup_store');
        expect(existsSync(repository())).toBe(false);
      } finally {
        renameSync(`${repository()}.away`, repository());
      }
      await stack.admin.succeed(act(id, { force_delete: null }));
      await until(async () => !(await restic('/', 'snapshots', '--json', '--no-lock')).includes(id));
    });

    test("read, restore and delete a restic backup as 0.1.0 wrote it, and leave the target's top folder alone", async () => {
      const share = await newShare();
      const { id } = await stack.admin.createBackup(share, 'restic');
      const folder = join(stack.home, 'old');
      mkdirSync(folder);
      await run('sh', '-c', 'cd "$0"; mkdir d e; echo old >d/file', folder);
      const [{ value: snapshot }] = await stack.sql(
        `WITH gone AS (DELETE FROM driver_private_data WHERE entity_id = $1 RETURNING *) SELECT value FROM gone WHERE key = 'snapshot'`,
        [id],
      );
      await stack.sql('UPDATE backups SET origin = NULL WHERE id = $1', [id]);
      await restic(folder, 'backup', '--host=shareflow', `--tag=shareflow-${id}`, '.');
      await restic('/', 'forget', snapshot);

      expect((await stack.admin.get(`share-backups/${id}/files?path=d`)).files).toMatchObject([
        { path: '/d/file', type: 'file', size: 4 },
      ]);
      await stack.inShare(share, 'chmod 2770 .');
      await stack.admin.succeed(stack.admin.restore(id));
      expect(await stack.inShare(share, 'cat d/file; stat -c %a .')).toBe('old\n2770');
      await stack.admin.remove(`share-backups/${id}`);
    });
  });
}
