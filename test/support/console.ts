import { afterAll, afterEach, expect } from '@jest/globals';
import type { Browser, Page } from 'playwright-core';

import { launchBrowser } from './browser.js';
import { eventually } from './eventually.js';
import type { Service } from './service.js';

/** Script errors, breaches of the security policy, and requests to anywhere else. */
const troubles: string[] = [];
let browser: Browser | undefined;

afterEach(() => expect(troubles.splice(0)).toEqual([]));
afterAll(() => browser?.close());

/** A tab with the console of a service. Any trouble in it fails the test that is running. */
export class ConsoleTab {
  private constructor(
    readonly page: Page,
    private readonly url: string,
  ) {}

  static async of({ url }: Service): Promise<ConsoleTab> {
    browser ??= await launchBrowser();
    const page = await browser.newPage();
    page.setDefaultTimeout(30_000);
    page.on('pageerror', (error) => troubles.push(error.message));
    page.on(
      'console',
      (line) => /Content Security|Trusted/.test(line.text()) && troubles.push(line.text()),
    );
    page.on('request', (request) => request.url().includes(url) || troubles.push(request.url()));
    return new ConsoleTab(page, url);
  }

  loaded() {
    return eventually(async () => expect(await this.page.locator('[aria-busy]').count()).toBe(0));
  }

  card(name: string) {
    return this.page.locator('.card', { has: this.page.getByRole('heading', { name }) });
  }

  text() {
    return this.page.locator('main').innerText();
  }

  /** The ids of the sessions in the lists. */
  async listed() {
    const links = await this.page.locator('.sessions .time a').all();
    return Promise.all(links.map(async (link) => (await link.getAttribute('href'))!.slice(9)));
  }

  /** As a new entry in the history, so that the view is fresh even if its address is the same. */
  async open(query: Record<string, string> = {}) {
    const address = `${this.url}/console/#${new URLSearchParams(query)}`;
    if (this.page.url().includes('/console/'))
      await this.page.evaluate(
        `history.pushState(null, '', ${JSON.stringify(address)}); dispatchEvent(new Event('hashchange'))`,
      );
    else await this.page.goto(address);
    await this.loaded();
  }

  async press(name: string) {
    await this.page.getByRole('button', { name, exact: true }).click();
    await this.loaded();
  }

  async giveKey(key: string) {
    const forget = this.page.getByRole('button', { name: 'Forget the key' });
    if (await forget.isVisible()) await forget.click();
    await this.page.getByLabel('API key').fill(key);
    await this.press('Open');
  }
}
