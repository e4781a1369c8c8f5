import { createHash } from 'node:crypto';

import { afterAll, afterEach, beforeAll, describe, expect, it } from '@jest/globals';
import type { Browser, Page } from 'playwright-core';

import { TestCcf } from '../../src/charging-functions/test-server/test-ccf.js';
import { Simulation } from '../../src/simulation/simulation.js';
import { launchBrowser } from '../support/browser.js';
import { caseLines } from '../support/cases.js';
import { eventually } from '../support/eventually.js';
import { Service } from '../support/service.js';

const SCOPES = {
  all: ['ingest', 'billing', 'location', 'admin'],
  billing: ['billing'],
  ingest: ['ingest'],
};
const CASES = [
  'basic-call',
  'related-icid',
  'transit-ioi',
  'access-and-served-user',
  'diversion-on-busy',
];
const MARKUP = '<img/src=x/onerror=window.hacked=1>';
const OVERRIDE = '\u202e';

const hostileCall = {
  time: '2026-03-02T12:00:00Z',
  node: `node${MARKUP}`,
  role: MARKUP,
  source: `${MARKUP}:1`,
  destination: `</td>${MARKUP}:2`,
  method: 'INVITE',
  uri: 'javascript:window.hacked=1',
  headers: {
    Via: 'SIP/2.0/UDP ue.example;branch=z9hG4bKhostile',
    From: `"${MARKUP}" <sip:"onfocus=window.hacked=1@a.example>;tag="${MARKUP}"`,
    To: '<sip:bob@b.example>',
    'Call-ID': `${MARKUP}${OVERRIDE}`,
    CSeq: '1 INVITE',
    'P-Charging-Vector': `icid-value="icid${MARKUP}";orig-ioi="ioi${MARKUP}";x="${MARKUP}"`,
    'P-Charging-Function-Addresses': `ccf="ccf${MARKUP}"`,
  },
};

const callWithGap = {
  ...hostileCall,
  node: 'ibcf.home1.example',
  headers: {
    ...hostileCall.headers,
    'Call-ID': 'gap',
    'P-Charging-Vector':
      'icid-value=with-gap;orig-ioi=a.example;term-ioi=b.example;transit-ioi="alpha.1,gamma.3"',
  },
};

const ccf = new TestCcf();
let service: Service;
let browser: Browser;
let page: Page;
/** Script errors, breaches of the security policy, and requests to anywhere else. */
const troubles: string[] = [];

beforeAll(async () => {
  const keys = Object.entries(SCOPES).map(([name, scopes]) => {
    return { name, scopes, sha256: createHash('sha256').update(`key-${name}`).digest('hex') };
  });
  await ccf.start();
  const peers = ['ccf1', 'ccf2'].map((name) => {
    return { address: `${name}.home1.example`, kind: 'ccf', host: '127.0.0.1', port: ccf.port };
  });
  [service, browser] = await Promise.all([
    Service.start({
      HOPLEDGER_API_KEYS: JSON.stringify(keys),
      HOPLEDGER_CHARGING_FUNCTIONS: JSON.stringify(peers),
    }),
    launchBrowser(),
  ]);
  service.headers = { authorization: 'Bearer key-all' };
  await service.get('/v1/charging-functions/ccf1.home1.example', {
    method: 'PUT',
    headers: { 'content-type': 'application/json' },
    body: '{"state":"down"}',
  });
  const busy = new Simulation({ calls: 30, flows: ['cancelled'], startAt: Date.UTC(2026, 0) });
  const relayed = new Simulation({ calls: 1, flows: ['switchboard'] });
  await service.post([
    ...CASES.flatMap(caseLines),
    ...[...busy].map(({ json }) => json),
    ...[...relayed].map(({ json }) => json),
    hostileCall,
    callWithGap,
    { sip: `<script>window.hacked=1</script>${MARKUP}` },
  ]);

  await eventually(async () => {
    const { items } = await service.get('/v1/charging-functions');
    expect(items.map(({ state }: any) => state)).toEqual(['down', 'up']);
  });

  page = await browser.newPage();
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => troubles.push(error.message));
  page.on(
    'console',
    (line) => /Content Security|Trusted/.test(line.text()) && troubles.push(line.text()),
  );
  page.on(
    'request',
    (request) => request.url().startsWith(service.url) || troubles.push(request.url()),
  );
});
afterEach(() => expect(troubles.splice(0)).toEqual([]));
afterAll(() => Promise.all([browser.close(), ccf.stop()]));

const loaded = () =>
  eventually(async () => expect(await page.locator('[aria-busy]').count()).toBe(0));
const card = (heading: string) =>
  page.locator('.card', { has: page.getByRole('heading', { name: heading }) });

async function open(query: Record<string, string> = {}) {
  await page.goto('about:blank');
  await page.goto(`${service.url}/console/#${new URLSearchParams(query)}`);
  await loaded();
}

async function giveKey(key: string) {
  await page.getByLabel('API key').fill(key);
  await page.getByRole('button', { name: 'Open' }).click();
  await loaded();
}

async function changeKey(key: string) {
  await page.getByRole('button', { name: 'Forget the key' }).click();
  await giveKey(key);
}

async function sessionWhere(fits: (session: any) => unknown) {
  const session = (await service.sessions()).find(fits);
  await open({ session: session.id });
  return session;
}

describe('the files of the console', () => {
  it('need no key, and come with a policy that allows nothing from elsewhere', async () => {
    const response = await fetch(service.url);
    expect([response.status, response.url]).toEqual([200, `${service.url}/console/`]);
    const policy = response.headers.get('content-security-policy');
    expect(policy).toContain("default-src 'none'");
    expect(policy).not.toMatch(/unsafe|\*|:/);
  });

  it.each(['tsconfig.json', '..%2fconsole.module.js', 'ladder'])(
    'do not include %s',
    async (name) => {
      expect((await fetch(`${service.url}/console/${name}`)).status).toBe(404);
    },
  );
});

describe('the console', () => {
  it('asks for a key, refuses a wrong one, and keeps the right one out of the address', async () => {
    await open();
    await giveKey('wrong');
    await page.getByText('does not know that key').waitFor();
    await giveKey('key-all');
    expect(await card('Latest sessions').locator('tbody tr').count()).toBe(25);
    expect(page.url()).not.toContain('key-all');
  });

  it('gives an overview of the lag, the rejects and the charging functions', async () => {
    const { rejects } = await service.get('/v1/overview');
    expect(await page.locator('.figures').innerText()).toMatch(/Kafka\s+not configured[^]*Lag/);
    expect(await card('Rejects').innerText()).toContain(`${rejects[0].code}\t1`);
    expect(await card('Charging functions').innerText()).toMatch(
      /ccf1\S+\s+CCF\s+down[^]*ccf2\S+\s+CCF\s+up/,
    );
  });

  it.each([
    ['icid', (session: any) => session.icid],
    ['Call-ID', (session: any) => session.callIds[0]],
    ['party', (session: any) => /\+\d+/.exec(session.callingParty)![0]],
  ])('finds a session by its %s', async (field, textOf) => {
    const [session] = await service.sessions({ state: 'cancelled' });
    await page.getByRole('searchbox').fill(` ${textOf(session)} `);
    await page.keyboard.press('Enter');
    await card(`Sessions with this ${field}`).getByRole('link').first().click();
    await card('Identifiers').getByText(session.id).waitFor();
  });

  it('says so when nothing is found', async () => {
    await open({ q: 'no such thing' });
    expect(await page.locator('main').innerText()).toContain('None has the icid');
    await open({ session: '../rejects' });
    expect(await page.locator('main').innerText()).toBe('no session has this id');
  });

  it('pages through a long list', async () => {
    await open({ state: 'cancelled' });
    await page.getByRole('button', { name: 'Older' }).click();
    await loaded();
    expect(await page.locator('tbody tr').count()).toBe(30);
    expect(await page.getByRole('button', { name: 'Older' }).count()).toBe(0);
  });

  it('draws both legs of a call through a PBX in one ladder, and bills the first', async () => {
    await sessionWhere(({ findings }) => findings.some((f: any) => f.code === 'joined-by-timing'));
    expect(await page.locator('.lane b').allTextContents()).toEqual([
      '192.0.2.26:5060',
      '192.0.2.20:5060',
      '203.0.113.5:5060',
    ]);
    const labels = await page.locator('.label').allInnerTexts();
    expect(labels.filter((label) => /^(200 )?INVITE/.test(label))).toEqual([
      'INVITE leg 1',
      'INVITE leg 2',
      '200 INVITE leg 2',
      '200 INVITE leg 1',
    ]);
    const tagged = page.locator('.rung', { has: page.locator('.gutter .badge') });
    expect(await tagged.locator('.label').allInnerTexts()).toEqual([
      '200 INVITE leg 1',
      'BYE leg 1',
    ]);
  });

  it('draws the ladder over the hops, with the billed time and each sighting', async () => {
    const { hops } = await sessionWhere(
      (session) => session.durationMs === 59_980 && session.hops.length === 3,
    );
    const nodes = hops.map((hop: any) => hop.node);
    expect(await page.locator('.lane b').allTextContents()).toEqual(['caller', ...nodes, 'callee']);
    const billed = page.locator('.rung.billed');
    expect(await billed.locator('.label').allInnerTexts()).toEqual(['200 INVITE', 'ACK', 'BYE']);

    const middleOf = async (selector: string) => {
      const { x, width } = (await page.locator(selector).nth(2).boundingBox())!;
      return x + width / 2;
    };
    expect(await middleOf('.mark')).toBeCloseTo(await middleOf('.lane:not(.party)'), 0);

    await billed.first().locator('summary').click();
    expect(await billed.first().locator('td:first-child').allInnerTexts()).toEqual(nodes);
  });

  it('shows the path of operators, and findings that lead to their like', async () => {
    const session = await sessionWhere(({ findings }) =>
      findings.some((f: any) => f.code === 'transit-ioi-gap'),
    );
    const names = session.transitIoi.request.flatMap((entry: any) => entry.name ?? []);
    const path = card('Operators').locator('.path').first();
    expect(await path.getByRole('link').allInnerTexts()).toEqual([
      session.origIoi,
      ...names,
      session.termIoi,
    ]);
    expect(await path.innerText()).toContain('gap');
    await card('Findings').getByRole('link', { name: 'transit-ioi-gap' }).first().click();
    await card('Sessions with finding transit-ioi-gap').getByText(session.icid).waitFor();
  });

  it('shows each attempt of a failover', async () => {
    await eventually(() => sessionWhere(({ ccf }) => ccf.delivery?.state === 'delivered'));
    expect(await card('Charging functions').locator('tbody').last().innerText()).toMatch(
      /ccf1.*skipped[^]*ccf2.*accepted/,
    );
  });

  it('leads from a session to those related to it', async () => {
    const { id } = await sessionWhere(({ relatedIcids }) => relatedIcids.length);
    const [first] = (await service.get(`/v1/sessions/${id}/related`)).items;
    await card('Related sessions').getByRole('link').first().click();
    await card('Identifiers').getByText(first.id).waitFor();
  });

  it('shows hostile text as text, everywhere', async () => {
    const expectInert = async (...texts: string[]) => {
      const shown = (await page.locator('main').textContent())!;
      for (const text of texts) expect(shown).toContain(text);
      expect(shown).not.toContain(OVERRIDE);
      expect(await page.locator('main :is(img, script, a:not([href^="#"]))').count()).toBe(0);
      expect(await page.evaluate('window.hacked')).toBeUndefined();
    };
    await open();
    await expectInert(`icid${MARKUP}`, '<script>window.hacked=1</script>');
    await open({ q: `nothing${MARKUP}` });
    await expectInert(`nothing${MARKUP}`);
    await sessionWhere(({ icid }) => icid === `icid${MARKUP}`);
    await expectInert(`node${MARKUP}`, `ioi${MARKUP}`, `ccf${MARKUP}`, `x=${MARKUP}`, '\\u{202e}');
  });

  it('shows a cell only to a key with the location scope', async () => {
    const { access } = await sessionWhere((session) => session.access.caller?.cell);
    expect(await card('Subscribers').innerText()).toContain(access.caller.cell);
    await changeKey('key-billing');
    expect(await card('Subscribers').innerText()).toContain(access.caller.type);
    expect(await page.content()).not.toContain(access.caller.cell);
  });

  it('says which part a key does not open, and shows the rest', async () => {
    await open();
    expect(await card('Rejects').innerText()).toMatch(/Count[^]*does not open this.*admin/);
    expect(await card('Latest sessions').locator('tbody tr').count()).toBe(25);
    await changeKey('key-ingest');
    expect(await card('Latest sessions').innerText()).toMatch(/does not open this.*billing/);
  });
});
