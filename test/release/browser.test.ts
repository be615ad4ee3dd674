import { join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { onPath } from '../../runtime/stack/host.js';
import { otherPool } from '../support/client.js';
import { needPackages } from '../support/daemons.js';
import { needing, useStack } from '../support/needs.js';

needing('storage')('in a browser', () => {
  const stack = useStack();
  let browser: Browser;
  beforeAll(async () => {
    await needPackages('chromium', 'fonts-dejavu-core');
    browser = await chromium.launch({ executablePath: onPath('chromium') });
  }, 600_000);
  afterAll(() => browser?.close());

  /** A page that can reach this machine alone, and notes what else it asks for. */
  async function open(url: string) {
    const page = await browser.newPage({ viewport: { width: 1700, height: 1250 } });
    page.setDefaultTimeout(15_000);
    const outside: string[] = [];
    await page.route(
      (asked) => asked.hostname !== '127.0.0.1',
      (route) => (outside.push(route.request().url()), route.abort()),
    );
    await page.goto(url);
    const picture = (name: string) =>
      page.screenshot({ path: join(process.env.SCREENSHOTS ?? stack.home, `${name}.png`) });
    return { page, outside, picture };
  }

  test("an operator finds a share's migration in Temporal's UI, reads its progress, and completes it", async () => {
    const { admin } = stack;
    const share = await admin.createOpenShare();
    await stack.fill(share.id, 150);
    const migration = await admin.migrateFirstPhase(share.id, otherPool(share));
    const search = encodeURIComponent(`ResourceId="${share.id}"`);
    const { page, picture } = await open(
      `${stack.description.temporal_ui}/namespaces/default/workflows?query=${search}`,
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
