import { execa } from 'execa';
import { copyFileSync, existsSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { SHAREFLOW } from '../support/stack.js';

needing('storage')('the doctor', () => {
  const stack = useStack();
  const open = async () => {
    const share = await stack.admin.createOpenShare();
    await stack.nfs.write(share.path, 'file', 'kept');
    return { ...share, ...(await stack.storageOf(share.id)) };
  };

  test("need not look for the draft of an export's file that a crash left, because the next process removes it", async () => {
    const draft = join(stack.dir, `ganesha/exports.${crypto.randomUUID()}`);
    await stack.inside('touch', '-d', '1 hour ago', draft);
    await open();
    expect(existsSync(draft)).toBe(false);
  });

  test.each([[[]], [['--repair']]])(
    'is never clean about a backend that it cannot reach, though the error differs each time: %j',
    async (flags) => {
      const bin = mkdtempSync(join(stack.home, 'bin'));
      writeFileSync(join(bin, 'zfs'), '#!/bin/sh\necho "process $$: no such pool" >&2; exit 1', { mode: 0o755 });
      const { exitCode, stdout } = await execa(SHAREFLOW, ['doctor', ...flags, '--data-dir', stack.dir], {
        env: { PATH: `${bin}:${process.env.PATH}` },
        reject: false,
      });
      expect([exitCode, stdout]).toEqual([1, expect.stringContaining('backend london cannot be checked')]);
      expect(stdout).not.toContain('Mended');
    },
  );

  test('reports each kind of drift, mends what is safe, and leaves every file', async () => {
    const { admin, nfs } = stack;
    const shares = await Promise.all(Array.from({ length: 6 }, open));
    const [lost, exported, stuck, resized, binned, queued] = shares;
    const snapshot = await admin.createSnapshot(stuck.id);
    const exports = join(stack.dir, 'ganesha/exports');
    const fileOf = ({ instanceId }) =>
      join(
        exports,
        readdirSync(exports).find((name) => name.includes(instanceId))!,
      );
    const [stray, strayExport] = ['london/manila_share_stray', crypto.randomUUID()];
    const sql = (text: string, id: string) => () => stack.sql(text, [id]);
    const zfs =
      (...args: string[]) =>
      () =>
        stack.zfs(...args);

    const safe: Record<string, () => unknown> = {
      [`the export of share ${exported.id} differs`]: () =>
        writeFileSync(fileOf(exported), readFileSync(fileOf(exported), 'utf8').replace('RW', 'RO')),
      [`the export ${strayExport} belongs to no share`]: () =>
        copyFileSync(fileOf(stuck), join(exports, `65535-${strayExport}.conf`)),
      'is 3 too high': sql(`UPDATE quota_usages SET amount = amount + 3 WHERE resource = $1`, 'shares'),
      [`share ${stuck.id} is extending, but no operation`]: sql(
        `UPDATE share_instances SET status = 'extending' WHERE share_id = $1`,
        stuck.id,
      ),
      [`snapshot ${snapshot.id} is creating, but no operation`]: sql(
        `UPDATE snapshots SET status = 'creating' WHERE id = $1`,
        snapshot.id,
      ),
      [`share ${binned.id} is in the recycle bin, but no operation`]: sql(
        'UPDATE shares SET purge_at = now() WHERE id = $1',
        binned.id,
      ),
      'is queued_to_apply, but no operation': sql(
        `UPDATE access_rules SET state = 'queued_to_apply' WHERE share_id = $1`,
        queued.id,
      ),
      [`share ${resized.id} has 1 GiB, but`]: zfs('set', 'refquota=5G', resized.dataset),
    };
    const unsafe: Record<string, [plant: () => unknown, remove: () => unknown]> = {
      [`${stray} belongs to no share`]: [zfs('create', stray), zfs('destroy', stray)],
      [`share ${lost.id} has no storage`]: [
        zfs('set', 'shareflow:instance=x', lost.dataset),
        zfs('set', `shareflow:instance=${lost.instanceId}`, lost.dataset),
      ],
      [`has the stray snapshot extra_${strayExport}`]: [
        zfs('snapshot', `${exported.dataset}@extra_${strayExport}`),
        zfs('destroy', `${exported.dataset}@extra_${strayExport}`),
      ],
    };
    for (const plant of [...Object.values(safe), ...Object.values(unsafe).map(([plant]) => plant)]) await plant();
    const stored = () => stack.zfs('list', '-H', '-t', 'all', '-o', 'name');
    const before = await stored();

    const found = await stack.cli(['doctor']);
    expect(found.exitCode).toBe(1);
    for (const report of Object.keys({ ...safe, ...unsafe })) expect(found.stdout).toContain(report);

    const repaired = await stack.cli(['doctor', '--repair']);
    const isMended = (report: string) =>
      repaired.stdout
        .split('\n')
        .find((line) => line.includes(report))
        ?.startsWith('Mended: ');
    for (const report of Object.keys(safe)) expect(isMended(report), report).toBe(true);
    for (const report of Object.keys(unsafe)) expect(isMended(report), report).toBe(false);
    expect([repaired.exitCode, await stored()]).toEqual([1, before]);

    for (const [, remove] of Object.values(unsafe)) await stack.eventually(async () => remove());
    for (const { id, path } of shares) {
      expect(await admin.share(id)).toMatchObject({ status: 'available', is_soft_deleted: false });
      expect([await nfs.read(path, 'file'), await nfs.access(path)]).toEqual(['kept', 'rw']);
    }
  });
});
