import { join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium } from 'playwright-core';
import { afterAll, beforeAll } from 'vitest';
import { onPath } from '../../runtime/stack/host.js';
import { needPackages } from './daemons.js';

/** Debian's Chromium. Its pages reach this machine alone, and note what else they ask for. */
export function useBrowser() {
  let browser: Browser;
  beforeAll(async () => {
    await needPackages('chromium', 'fonts-dejavu-core', 'fonts-roboto-unhinted');
    browser = await chromium.launch({ executablePath: onPath('chromium') });
  }, 600_000);
  afterAll(() => browser?.close());

  return async function open(url: string, options: BrowserContextOptions = {}) {
    const page = await browser.newPage(options);
    page.setDefaultTimeout(45_000);
    const outside: string[] = [];
    await page.route(
      (asked) => asked.hostname !== '127.0.0.1' && asked.protocol !== 'blob:',
      (route) => (outside.push(route.request().url()), route.abort()),
    );
    await page.goto(url);
    /** Kept if SCREENSHOTS names a folder. */
    async function picture(name: string) {
      const folder = process.env.SCREENSHOTS;
      if (!folder) return;
      await page.evaluate(() => scrollTo(0, 0));
      await page.screenshot({ path: join(folder, `${name}.png`), fullPage: true, animations: 'disabled' });
    }
    return { page, outside, picture };
  };
}
