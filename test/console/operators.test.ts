import { expect, test } from 'vitest';
import { otherPool, poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { useVisitors } from './visitor.js';

needing('storage')("the console's operators", () => {
  const stack = useStack();
  const { visit } = useVisitors(stack);

  test("an administrator finds a tenant's share, watches its migration, and completes it", async () => {
    const member = await stack.tenant();
    const { id, path } = await member.createOpenShare({ name: 'photos' });
    await stack.nfs.write(path, 'a.txt', 'kept');
    await stack.fill(id, 40);
    const share = await stack.admin.share(id);
    const { page, act, see, follow, section, row, inspect } = await visit(stack.admin);
    await follow('Protection');
    await see('Unprotected', row('photos'));
    await inspect('protection');
    await follow('photos');
    await act('Migrate', { 'To the pool': otherPool(share) });
    await see('Copied, and ready to switch.');
    await see(/100% · 4\d MiB/, section('Under way'));
    await inspect('migration');

    const tenant = await visit(member, `shares/${id}`);
    await tenant.see('Migrate share', tenant.section('Under way'));
    expect(await tenant.section('Under way').locator('button, a[target]').count()).toBe(0);

    await follow('Jobs');
    const job = row('Migrate share');
    expect(await job.getByRole('link', { name: 'Temporal' }).getAttribute('href')).toContain(
      stack.description.temporal_ui,
    );
    await inspect('jobs');
    await act('Complete', {}, job);
    await see('Nothing is running');
    expect(await stack.admin.share(id)).toMatchObject({ host: otherPool(share), task_state: 'migration_success' });
    expect(await stack.nfs.read(await member.exportPath(id), 'a.txt')).toBe('kept');

    await page.goBack();
    await act('Migrate', { 'To the pool': share.host });
    await act('Cancel');
    await stack.settled();
    await see(/^\s*Cancelled$/, section('Timeline'));
    await member.remove(`shares/${id}`);
  });

  test('an evacuation, a rebalancing and a failover show their plan before they start', async () => {
    const { admin } = stack;
    const here = { scheduler_hints: { only_host: poolOf('london') } };
    const plain = await admin.createShare({ name: 'plain', ...here });
    const { page, act, see, follow, section, row, button, fill, go, inspect } = await visit(admin, 'pools');
    await see(/^\d+ [KM]iB of /, row(poolOf('london')));
    await see('Last heard');
    await inspect('pools');
    await row(poolOf('london')).getByRole('link', { name: 'Plan evacuation' }).click();
    await see(poolOf('paris'), row('plain'));
    await inspect('evacuation-plan');
    expect((await admin.share(plain.id)).host).toBe(poolOf('london'));
    await act('Start evacuation');
    await see('Succeeded', section('Share by share'));
    await expect.poll(() => page.getByText('Succeeded').count()).toBe(2);
    await inspect('evacuation');
    expect((await admin.share(plain.id)).host).toBe(poolOf('paris'));
    await follow('Pools');
    await button('Reopen').click();
    await button('Reopen').waitFor({ state: 'detached' });

    await follow('Plan rebalancing');
    await see('Nothing would move');
    await inspect('rebalancing-plan');
    await fill({ 'Fullest that a pool may be, in percent': '0' }, page);
    await see('max_fullness');

    const type = await admin.createType({ replication_type: 'readable' });
    const mirrored = await admin.createShare({
      name: 'mirrored',
      share_type: type.id,
      scheduler_hints: { only_host: poolOf('paris') },
    });
    await go(`shares/${mirrored.id}`);
    await act('Add replica');
    await see('In sync', section('Replicas'));
    await see(/Last synced (just now|\d+ seconds ago)/);
    await inspect('replicas');
    await follow('Pools');
    await row('shareflow@paris', section('Backends')).getByRole('link', { name: 'Plan failover' }).click();
    await see('Promote its replica', row('mirrored'));
    await see('It stays', row('plain'));
    await inspect('failover-plan');
    await act('Start failover');
    await see('plain', section('Left as they are'));
    await see('Succeeded', section('Share by share'));
    expect((await admin.share(mirrored.id)).host).toBe(poolOf('london'));
  });

  test("the doctor's findings come and go", async () => {
    const member = await stack.tenant();
    await member.createShare();
    await stack.settled();
    const drift = (by: number) =>
      stack.sql(`UPDATE quota_usages SET amount = amount + $2 WHERE project_id = $1 AND resource = 'shares'`, [
        member.projectId,
        by,
      ]);
    const { see, button, inspect } = await visit(stack.admin, 'doctor');
    await see('No check has ended yet');
    await drift(1);
    await button('Ask for a check').click();
    await see(member.projectId).finally(() => drift(-1));
    await inspect('doctor');
    await button('Ask for a check').click();
    await see('No differences');
  });
});
