import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { RESTICS } from '../support/restics.js';
import { run } from '../support/run.js';
import { S3 } from '../support/s3.js';
import { until } from '../support/until.js';
import { historyOf } from '../upgrade/releases.js';

for (const { name, path } of RESTICS) {
  needing('storage', 'conda')(`backups to S3, by ${name}`, () => {
    let s3: S3;
    let wrong: { password?: string; secret?: string } = {};
    beforeAll(() => (s3 = new S3()).start());
    afterAll(() => s3.destroy());
    const stack = useStack({
      path,
      flags: ['--driver', 'directory'],
      config: () => `[DEFAULT]\ndebug = True\n[paris]\nstorage_availability_zone = slow\ncopy_bandwidth_limit = 10
[quota]\nbackups = -1\n[backup]\nenabled_types = cloud\n${s3.section('cloud', wrong)}`,
    });
    const start = (share_id: string) => stack.admin.ok('POST', 'share-backups', { share_backup: { share_id } });
    const verify = (id: string) => stack.admin.ok('POST', `share-backups/${id}/action`, { verify: null });
    const operation = async ({ operationId }) => (await stack.admin.get(`operations/${operationId}`)).operation;
    const newShare = async (availability_zone = 'nova') => (await stack.admin.createShare({ availability_zone })).id;
    const waiting = async (started) =>
      (
        await until(
          () => operation(started),
          (now) => now.waiting,
        )
      ).waiting.for;

    async function restartWith(mistake: typeof wrong) {
      wrong = mistake;
      await stack.stop();
      await stack.start();
    }

    test('that are the first, and begin at once, share one repository that opens', async () => {
      const ids = await Promise.all([newShare(), newShare(), newShare()]);
      for (const id of ids) await stack.inShare(id, `echo ${id} >file`);
      const backups = await Promise.all(ids.map((id) => stack.admin.createBackup(id, 'cloud')));
      const copy = await stack.admin.createShare({ backup_id: backups[1].id });
      expect(await stack.inShare(copy.id, 'cat file')).toBe(ids[1]);
    });

    test('wait for a store that goes away midway, and show their secrets nowhere', async () => {
      const id = await newShare('slow');
      await stack.fill(id, 40);
      const started = await start(id);
      await until(
        () => operation(started),
        ({ progress }) => progress.percent > 0,
      );
      const commandLines = await run('ps', '-eww', '-o', 'args');
      s3.close();
      expect(await waiting(started)).toBe('the backup store cloud to answer');
      await s3.open();
      await stack.admin.succeed(started);

      expect(commandLines).toMatch(/^restic backup/m);
      const { events } = await historyOf(stack, started.operationId);
      const payloads = [...JSON.stringify(events).matchAll(/"data":"([^"]*)"/g)].map(([, data]) => atob(data));
      const shown = [
        commandLines,
        readFileSync(join(stack.dir, 'logs/shareflow.log')),
        JSON.stringify(events),
        ...payloads,
      ].join();
      for (const secret of [s3.keys.access, 'a "secret" key', 'a \\"secret', 'password of the repository'])
        expect(shown).not.toContain(secret);
      await stack.admin.remove(`share-backups/${started.body.share_backup.id}`);
    });

    test('are not taken for damaged while the store answers 503', async () => {
      const { id } = await stack.admin.createBackup(await newShare());
      s3.isOverloaded = true;
      const started = await verify(id);
      expect(await waiting(started).finally(() => (s3.isOverloaded = false))).toBe('the backup store cloud to answer');
      await stack.admin.succeed(started);
    });

    test('say that a password or a key is wrong, and a delete then keeps the record', async () => {
      const share = await newShare();
      const { id } = await stack.admin.createBackup(share);
      for (const [mistake, message] of [
        [{ password: 'wrong' }, /configured password/],
        [{ secret: 'quite wrong' }, /refuses the configured credentials/],
      ] as const) {
        await restartWith(mistake);
        for (const request of [
          () => start(share),
          () => verify(id),
          () => stack.admin.ok('DELETE', `share-backups/${id}`),
        ])
          expect((await stack.admin.finish(request())).error).toMatchObject({
            reason: 'backup_store',
            message: expect.stringMatching(message),
          });
        await stack.admin.post(`share-backups/${id}/action`, { reset_status: { status: 'available' } });
        expect((await stack.cli(['config', 'check'])).stdout).toMatch(message);
      }
      await restartWith({});
      await stack.admin.succeed(verify(id));
    });

    test('say that the bucket is full, and can still be restored then', async () => {
      const id = await newShare();
      await stack.inShare(id, 'echo kept >file');
      const earlier = await stack.admin.createBackup(id);
      await stack.fill(id, 220);
      expect((await stack.admin.finish(start(id))).error).toMatchObject({
        reason: 'storage_full',
        message: 'The backup store cloud is full.',
      });
      expect(await stack.inShare((await stack.admin.createShare({ backup_id: earlier.id })).id, 'cat file')).toBe(
        'kept',
      );
    });
  });
}
