import { expect, it } from '@jest/globals';

import { launchBrowser } from '../support/browser.js';
import { Service } from '../support/service.js';

it("the API's page lists the routes and tries one, with nothing from outside", async () => {
  const service = await Service.start();
  const browser = await launchBrowser();
  try {
    const page = await browser.newPage();
    const faults: string[] = [];
    page.on('console', (message) => message.type() === 'error' && faults.push(message.text()));
    await page.route(
      (url) => url.origin !== service.url,
      (route) => (faults.push(route.request().url()), route.abort()),
    );
    await page.goto(`${service.url}/docs`);
    await page.getByText('/v1/overview', { exact: true }).click();
    await page.getByRole('button', { name: 'Try it out' }).click();
    await page.getByRole('button', { name: 'Execute' }).click();
    expect(await page.locator('.live-responses-table').innerText()).toContain('"openSessions": 0');
    expect(faults).toEqual([]);
  } finally {
    await browser.close();
  }
});
