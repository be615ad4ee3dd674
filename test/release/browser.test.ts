import { expect, test } from 'vitest';
import { useBrowser } from '../support/browser.js';
import { otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';

needing('storage')('in a browser', () => {
  const stack = useStack();
  const open = useBrowser();

  test("an operator finds a share's migration in Temporal's UI, reads its progress, and completes it", async () => {
    const { admin } = stack;
    const share = await admin.createOpenShare();
    await stack.fill(share.id, 150);
    const migration = await admin.migrateFirstPhase(share.id, otherPool(share));
    const search = encodeURIComponent(`ResourceId="${share.id}"`);
    const { page, picture } = await open(
      `${stack.description.temporal_ui}/namespaces/default/workflows?query=${search}`,
      { viewport: { width: 1700, height: 1250 } },
    );
    try {
      await page.getByRole('link', { name: migration.operationId }).click();
      await page.getByText('Prepare the destination').first().waitFor();
      await page.getByText('Wait for complete').first().waitFor();
      await picture('migration');
      await page.getByRole('tab', { name: 'User Metadata' }).click();
      await page
        .frameLocator('iframe')
        .last()
        .getByText('Wait for complete, then switch to the destination (100% copied)')
        .waitFor();

      await page.getByRole('button', { name: 'More Actions' }).click();
      await page.getByText('Send a Signal').filter({ visible: true }).click();
      await page.getByRole('dialog').getByTestId('signal-select-button').click();
      await page.getByRole('option', { name: /^complete/ }).click();
      await picture('signal');
      await page.getByRole('dialog').getByRole('button', { name: 'Submit' }).click();
      await admin.succeed(migration);
    } finally {
      await picture('last');
      await admin.try(share.id, 'migration_cancel');
    }
    expect((await admin.share(share.id)).host).toBe(otherPool(share));
  });

  test('the API reference opens without the internet', async () => {
    const { page, outside, picture } = await open(new URL('/docs', stack.admin.url).href);
    await page
      .locator('[data-tag=shares]')
      .click()
      .finally(() => picture('reference'));
    await page.locator('[data-path="/shares/detail"]').click();
    await page.getByText('Policy rule').first().waitFor();
    await picture('reference');
    expect(outside).toEqual([]);
  });
});
