import axe from 'axe-core';
import type { Locator } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { useBrowser } from '../support/browser.js';
import type { Client } from '../support/client.js';
import { PASSWORD, type Stack } from '../support/stack.js';

const [DESKTOP, PHONE] = [
  { width: 1360, height: 860 },
  { width: 360, height: 740 },
];

/** A person at the console. Whatever they do, no script fails, the page keeps to its policy, and no address has a token. */
export function useVisitors(stack: Stack) {
  const open = useBrowser();

  async function arrive(hash = '') {
    const { page, outside, picture } = await open('about:blank', {
      viewport: DESKTOP,
      permissions: ['clipboard-read', 'clipboard-write'],
      reducedMotion: 'reduce',
    });
    const [complaints, tokens, addresses] = [[] as string[], new Set<string>(), [] as string[]];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('dialog', (dialog) => (complaints.push(dialog.message()), dialog.dismiss()));
    page.on('console', (line) => /Content Security Policy/.test(line.text()) && complaints.push(line.text()));
    page.on('request', (request) => (addresses.push(request.url()), tokens.add(request.headers()['x-auth-token'])));
    onTestFinished(async ({ task }) => {
      if (task.result?.state === 'fail') await picture(`failed-${task.id}-${addresses.length}`);
      await page.close();
      const leaks = addresses.filter((address) => [...tokens].some((token) => token && address.includes(token)));
      expect({ complaints, outside, leaks }).toEqual({ complaints: [], outside: [], leaks: [] });
    });
    await page.goto(`${stack.description.console}${hash}`);

    const dialog = page.getByRole('dialog');
    const button = (name: string, within: Locator | typeof page = page) =>
      within.getByRole('button', { name, exact: true });
    async function fill(fields: Record<string, string>, within: Locator | typeof page = dialog) {
      for (const [label, value] of Object.entries(fields)) {
        const field = within.getByLabel(new RegExp(`^${label}( \\*)?$`));
        await ((await field.evaluate((one) => one.tagName)) === 'SELECT'
          ? field.selectOption(value)
          : field.fill(value));
      }
    }

    return {
      page,
      dialog,
      button,
      fill,
      picture,
      section: (name: string) => page.getByRole('region', { name, exact: true }),
      row: (text: string | RegExp, within: Locator | typeof page = page) =>
        within.locator('tr, li').filter({ hasText: text }),
      see: (text: string | RegExp, within: Locator | typeof page = page) => within.getByText(text).first().waitFor(),
      follow: (name: string) => page.getByRole('link', { name, exact: true }).first().click(),
      go: (route: string) => page.goto(`${stack.description.console}#/${route}`),
      clipboard: () => page.evaluate(() => navigator.clipboard.readText()),

      async logIn(user: string, password: string) {
        await fill({ 'User name': user, Password: password }, page);
        await page.keyboard.press('Enter');
      },

      /** Presses a button, fills in its dialog, and confirms. */
      async act(name: string, fields: Record<string, string> = {}, within?: Locator) {
        await button(name, within).click();
        await fill(fields);
        await dialog.locator('[type=submit]').click();
        await dialog.locator('form').waitFor({ state: 'detached' });
      },

      /** In light on a desktop and in dark on a phone: axe finds nothing serious, and nothing is wider than the screen. */
      async inspect(name: string) {
        await page.getByRole('status', { name: 'Loading' }).first().waitFor({ state: 'detached' });
        if (!(await page.evaluate('"axe" in window'))) await page.evaluate(axe.source);
        for (const [colorScheme, viewport] of [
          ['dark', PHONE],
          ['light', DESKTOP],
        ] as const) {
          await page.emulateMedia({ colorScheme });
          await page.setViewportSize(viewport);
          const findings = () =>
            page.evaluate(async () => {
              const { violations } = await (window as any).axe.run({ resultTypes: ['violations'] });
              const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
              const tooWide = document.documentElement.scrollWidth > innerWidth ? ['wider than the screen'] : [];
              return [...serious.flatMap(({ nodes }) => nodes.map((one) => one.html + one.failureSummary)), ...tooWide];
            });
          // Something may be fading in.
          await expect.poll(findings, { timeout: 15_000, message: `${name}, ${colorScheme}` }).toEqual([]);
          await picture(`${name}-${colorScheme}`);
        }
      },
    };
  }

  async function visit(who: Client, route = 'shares') {
    const visitor = await arrive(`#/${route}`);
    const { username, password } =
      who === stack.admin ? stack.description.admin : { username: who.userId, password: PASSWORD };
    await visitor.logIn(username, password);
    await visitor.button('Log out').waitFor();
    return visitor;
  }

  return { arrive, visit };
}
