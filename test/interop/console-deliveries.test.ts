import { expect, it } from '@jest/globals';

import { launchBrowser } from '../support/browser.js';
import { Call } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import { callTo, deliveryOf, peerEnvironment, RecordingPeer } from '../support/peers.js';
import { Service } from '../support/service.js';

it('leads from the overview to a short debit, its amounts and the peer that took it', async () => {
  const peers = await Promise.all(['ecf1', 'ecf2'].map((name) => new RecordingPeer(name).start()));
  peers[0].respond = () => 3004;
  peers[1].grant = () => 20;
  const service = await Service.start(peerEnvironment(peers.map(({ listing }) => listing)));
  await service.post(callTo('short', peers));
  await deliveryOf(service, 'short', { state: 'short' }, 'ecf');

  const browser = await launchBrowser();
  try {
    const page = await browser.newPage();
    await page.goto(service.url);
    const attention = page.locator('section', { hasText: 'Deliveries that need attention' });
    expect(await attention.textContent()).toContain('short 20 of 60 granted');

    await attention.getByRole('link').click();
    await eventually(async () =>
      expect(await page.locator('body').textContent()).toMatch(
        /ecf1\.home1\.example\s*selected\s*ecf2\.home1\.example\s*took it/,
      ),
    );
  } finally {
    await browser.close();
  }
});

it('names on the overview an element whose legs nobody pays for', async () => {
  const service = await Service.start({
    HOPLEDGER_NETWORK_ELEMENTS: JSON.stringify([{ name: '<b>pbx', addresses: ['192.0.2.1'] }]),
  });
  await service.post(
    new Call({ path: ['pbx'], between: ['192.0.2.1', '203.0.113.7'] }).talk(0, 9).events,
  );
  await service.settledSessions(1);

  const browser = await launchBrowser();
  try {
    const page = await browser.newPage();
    await page.goto(service.url);
    const card = page.locator('section', { hasText: 'Legs that nobody pays for' });
    expect(await card.textContent()).toMatch(/<b>pbx\s*1/);
  } finally {
    await browser.close();
  }
});
