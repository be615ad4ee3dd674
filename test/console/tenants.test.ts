import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { PASSWORD } from '../support/stack.js';
import { useVisitors } from './visitor.js';

needing('storage')("the console's tenants", () => {
  const stack = useStack();
  const { arrive, visit } = useVisitors(stack);

  test("a newcomer makes a share, copies its mount command, and gets a file back from last night's backup", async () => {
    expect(stack.process!.output()).toContain(stack.description.console);
    const member = await stack.tenant();
    const { page, dialog, logIn, act, see, row, section, button, follow, clipboard, inspect } = await arrive();
    await logIn(member.userId, 'a guess');
    await see('Check the user name, the password and the domain.');
    await inspect('login');
    await logIn(member.userId, PASSWORD);
    await see('No shares yet');
    await inspect('shares-empty');

    await act('New share', { Name: 'Team docs', 'Size in GiB': '2' });
    await see('Nobody may mount this share yet');
    await act('Add rule', { 'Address or network': '127.0.0.1' });
    await see('Active', section('Access'));
    await button('Copy command').click();
    const [share] = (await member.get('shares/detail')).shares;
    const path = await member.exportPath(share.id);
    expect(share).toMatchObject({ name: 'Team docs', size: 2 });
    expect(await clipboard()).toBe(
      `sudo mkdir -p /mnt/team-docs &&\nsudo mount -t nfs -o vers=4.2,port=${stack.description.nfs.port} ${path} /mnt/team-docs`,
    );

    await stack.inShare(share.id, 'mkdir -m 777 reports; echo later >notes.txt');
    await stack.nfs.write(path, 'reports/budget.txt', 'the figures');
    await button('Add schedule').click();
    await see('At 02:00, every day', dialog);
    await inspect('new-schedule');
    await dialog.locator('[type=submit]').click();
    await see(/Next run in .*Keeps 7 daily and 2 weekly/);
    await button('Run now').click();
    await page.getByRole('link', { name: 'Browse files' }).waitFor();
    await stack.inShare(share.id, 'rm reports/budget.txt');
    await inspect('share');

    await follow('Browse files');
    await follow('reports');
    await page.getByLabel('Select budget.txt').check();
    await inspect('files');
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      button('Download', row('budget.txt')).click(),
    ]);
    expect([download.suggestedFilename(), readFileSync(await download.path(), 'utf8')]).toEqual([
      'budget.txt',
      'the figures',
    ]);
    await act('Restore selected');
    await expect.poll(() => stack.nfs.read(path, 'reports/budget.txt').catch(String)).toBe('the figures');

    await follow('Backups');
    await button('Verify').click();
    await see(/Verify backup: /);
    await inspect('backups');
    await follow('Quota');
    await see('2 of 1000 GiB');
    await inspect('quota');
    expect(await page.getByRole('navigation').innerText()).not.toMatch(/Pools|Doctor|Protection/);
  });

  test("a reader sees a share, is offered no change, and is refused its files and an operator's page", async () => {
    const member = await stack.tenant();
    const share = await member.createOpenShare({ name: 'read me' });
    const snapshot = await member.createSnapshot(share.id);
    const { page, see, follow, go, section } = await visit(await stack.tenant('reader', member.projectId));
    const offers = () => page.getByRole('main').getByRole('button').allInnerTexts();
    await see('read me');
    expect(await offers()).toEqual([]);
    await follow('read me');
    await see('127.0.0.1', section('Access'));
    await see('sudo mount');
    await see(/^Snapshot$/, section('Timeline'));
    expect(await offers()).toEqual(['Copy command']);
    expect(await page.getByRole('link', { name: 'Browse files' }).count()).toBe(0);
    for (const forbidden of [`snapshots/${snapshot.id}`, 'pools']) {
      await go('quota');
      await see('Space for shares');
      await go(forbidden);
      await see('Ask an administrator for a role that allows this');
    }
  });

  test('a share is deleted only after a question that names it, waits in the bin, and goes to another project', async () => {
    const [giver, taker] = [await stack.tenant(), await stack.tenant()];
    const share = await giver.createShare({ name: 'archive' });
    const { page, dialog, button, act, see, follow, clipboard, inspect } = await visit(giver, `shares/${share.id}`);
    await button('Delete').click();
    await see('Delete archive?', dialog);
    await inspect('delete');
    await page.keyboard.press('Escape');
    await dialog.waitFor({ state: 'detached' });
    expect((await giver.share(share.id)).is_soft_deleted).toBe(false);
    await act('Delete');
    await follow('Recycle bin');
    await see('in 7 days');
    await inspect('recycle-bin');
    await button('Restore').click();
    await see('The recycle bin is empty');

    await follow('Shares');
    await follow('archive');
    await act('Transfer');
    await button('Copy key').click();
    const key = await clipboard();
    await button('Copy id').click();
    const id = await clipboard();
    await page.keyboard.press('Escape');
    await follow('Transfers');
    await see(id);
    await inspect('transfers');
    const other = await visit(taker, 'transfers');
    await other.act('Accept a share', { 'Transfer id': id, Key: key });
    await other.see('archive');
    expect((await taker.share(share.id)).project_id).toBe(taker.projectId);
  });

  test("users' text stays text, and a refusal says what to do next", async () => {
    const member = await stack.tenant();
    const name = `<img src=x onerror=alert(1)>'; rm -rf ~ #${'w'.repeat(120)}`;
    const share = await member.createShare({ name, share_proto: 'CIFS' });
    const { page, dialog, button, fill, act, see, follow, clipboard, inspect } = await visit(
      member,
      `shares/${share.id}`,
    );
    await page.getByRole('heading', { name }).waitFor();
    await act('Add rule', { 'User name': "o'neil $(id)" });
    await button('Show password').click();
    await button('Copy password').click();
    const [rule] = await member.rules(share.id);
    expect(await clipboard()).toBe(rule.access_key);
    await inspect('smb-share');

    await stack.admin.setQuota(member.projectId, { shares: 1 });
    await follow('Shares');
    await button('New share').click();
    await fill({ Name: 'one too many' });
    await page.keyboard.press('Enter');
    await see('See Quota. Delete something, or ask an administrator for more.', dialog);
    await inspect('refusal');
  });

  test('the keyboard alone searches, pages and opens a share', async () => {
    const member = await stack.tenant();
    const { id } = await member.createShare({ name: 'needle' });
    await member.createSnapshot(id);
    await stack.inShare(id, 'seq -w 1 130 | xargs touch');
    const snapshot = await member.createSnapshot(id);
    await member.createShare({ name: 'hay' });
    const { page, see, go, inspect } = await visit(member);
    async function tabTo(name: string) {
      const focused = () =>
        page.evaluate(() => document.activeElement!.ariaLabel ?? document.activeElement!.textContent);
      for (let presses = 0; (await focused()) !== name; presses++) {
        expect(presses, `reaching ${name}`).toBeLessThan(250);
        await page.keyboard.press('Tab');
      }
    }
    await see('hay');
    await inspect('shares');
    await tabTo('Search by name');
    await page.keyboard.type('nee');
    await expect.poll(() => page.getByRole('row').getByRole('link').allInnerTexts()).toEqual(['needle']);
    await tabTo('needle');
    await page.keyboard.press('Enter');
    await page.getByRole('heading', { name: 'needle' }).waitFor();

    await go(`snapshots/${snapshot.id}`);
    await page.getByLabel('Select 100').waitFor();
    await tabTo('Next');
    await page.keyboard.press('Enter');
    await page.getByLabel('Select 130').waitFor();
    expect(await page.getByRole('checkbox').count()).toBe(30);
  });

  test('an outage is shown beside the last data, an ended session returns to its page, and logging out ends the token', async () => {
    const member = await stack.tenant();
    const share = await member.createShare({ name: 'steady' });
    const { page, see, logIn, button, inspect } = await visit(member, `shares/${share.id}`);
    await see('sudo mount');
    await page.context().setOffline(true);
    await see('The server cannot be reached.');
    await see('sudo mount');
    await inspect('outage');
    await page.context().setOffline(false);

    await stack.sql('DELETE FROM tokens WHERE user_id = $1', [member.userId]);
    await see('Your session has ended');
    await logIn(member.userId, PASSWORD);
    await page.getByRole('heading', { name: 'steady' }).waitFor();
    await page.reload();
    await page.getByRole('heading', { name: 'steady' }).waitFor();
    const token = await page.evaluate(() => sessionStorage.token);
    const status = async () => (await fetch(`${member.url}/shares`, { headers: { 'X-Auth-Token': token } })).status;
    expect(await status()).toBe(200);
    await button('Log out').click();
    await expect.poll(status).toBe(401);
    expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
  });
});
