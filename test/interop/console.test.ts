import { readFileSync } from 'node:fs';

import { beforeAll, describe, expect, it } from '@jest/globals';
import type { Page } from 'playwright-core';

import { digestOf } from '../../src/http/access/keys.js';
import { Simulation } from '../../src/simulation/simulation.js';
import { Call } from '../support/call.js';
import { caseLines } from '../support/cases.js';
import { ConsoleTab } from '../support/console.js';
import { eventually } from '../support/eventually.js';
import { callTo, deliveryOf, peerEnvironment, RecordingPeer } from '../support/peers.js';
import { Service } from '../support/service.js';

const SCOPES = {
  all: ['ingest', 'billing', 'location', 'admin', 'review'],
  billing: ['billing'],
  review: ['review'],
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

const [ANN, BEN, CAT] = ['+19265550187', '+19265550120', '+19265550130'].map((n) => `tel:${n}`);
const call = (callId: string, from: string, to: string, more = {}) =>
  new Call({ callId, icid: callId, from, to, ...more });
const referred = { headers: [`Referred-By: <${BEN}>`, 'Replaces: consult;to-tag=a;from-tag=b'] };
const calls = [
  call('pasted', ANN, 'sip:2101@pbx.example:5070')
    .start(-900, { headers: ['P-Charge-Info: <tel:+19265550199>'] })
    .respond(-895, 200)
    .bye(-865),
  call('transferred', 'tel:+19265550110', BEN).talk(0, 100),
  call('consult', BEN, CAT).talk(50, 50),
  call('onward', 'tel:+19265550110', CAT).start(104, referred).respond(105, 200).bye(200),
  call('left', 'sip:lee@home1.example', CAT).talk(1000, 60),
  call('went-on', 'sip:lee@home1.example', CAT, { icid: 'left', path: ['scscf', 'ibcf'] })
    .start(1000.1)
    .respond(1004.9, 200)
    .bye(1604.9, { by: 'callee' }),
  call('original', 'tel:+19265550140', 'tel:+19265550141', { path: ['tap', 'east'] }).talk(
    2000,
    900,
  ),
  call('double', 'tel:+19265550140', 'tel:+19265550141', { path: ['tap', 'west'] }).talk(
    2000.05,
    900,
  ),
];

const peers = ['ccf1', 'ccf2', 'ecf1', 'ecf2'].map((name) => new RecordingPeer(name));
let service: Service;
let tab: ConsoleTab;
let page: Page;

const json = (method: string, path: string, body: object) =>
  service.get(path, {
    method,
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(body),
  });
const mark = (name: string, state: string) =>
  json('PUT', `/v1/charging-functions/${name}.home1.example`, { state });

beforeAll(async () => {
  const keys = Object.entries(SCOPES).map(([name, scopes]) => {
    return { name, scopes, sha256: digestOf(`key-${name}`) };
  });
  await Promise.all(peers.map((peer) => peer.start()));
  peers[2].respond = () => 3004;
  peers[3].grant = () => 20;
  service = await Service.start({
    HOPLEDGER_API_KEYS: JSON.stringify(keys),
    ...peerEnvironment(peers.map(({ listing }) => listing)),
  });
  service.headers = { authorization: 'Bearer key-all' };
  await mark('ccf1', 'down');
  const busy = new Simulation({ calls: 30, flows: ['cancelled'], startAt: Date.UTC(2026, 0) });
  const relayed = new Simulation({ calls: 1, flows: ['switchboard'] });
  await service.post([
    ...CASES.flatMap(caseLines),
    ...[...busy, ...relayed].map(({ json }) => json),
    ...calls.flatMap(({ events }) => events),
    ...callTo('short', peers.slice(2)),
    hostileCall,
    callWithGap,
    { sip: `<script>window.hacked=1</script>${MARKUP}` },
  ]);
  tab = await ConsoleTab.of(service);
  page = tab.page;
  await deliveryOf(service, 'short', { state: 'short' }, 'ecf');
  await service.settledSessions(1, { callId: 'double' });
});

const card = (heading: string) => tab.card(heading);
const open = (query?: Record<string, string>) => tab.open(query);
const idOf = async (callId: string): Promise<string> => (await service.sessions({ callId }))[0].id;

async function sessionWhere(fits: (session: any) => unknown) {
  const session = (await service.sessions()).find(fits);
  await open({ session: session.id });
  return session;
}

async function search(text: string) {
  await page.getByRole('searchbox').fill(text);
  await page.keyboard.press('Enter');
  await tab.loaded();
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

describe('finding calls', () => {
  it('asks for a key, says why one is refused, and takes one with "Bearer"', async () => {
    await open();
    await tab.giveKey('wrong');
    await page.getByText('does not know that key').waitFor();
    await tab.giveKey('two words');
    await page.getByText('A key is one word').waitFor();
    await tab.giveKey('Authorization: Bearer key-all ');
    expect(await tab.listed()).toHaveLength(10);
    expect(page.url()).not.toContain('key-all');
  });

  it.each([
    '+1 926 555 0187',
    '(926) 555-0187',
    '19265550187',
    '0019265550187',
    '\u202a+1 926\u2011555\u20110187\u202c',
    '+1 926 555 0199',
    '2101',
    'sip:2101@pbx.example:5070',
    '"Al" <sip:2101@pbx.example:5070>;tag=1',
    'To: sip:2101@pbx.example:5070;tag=1',
    'Call-ID: pasted',
    'P-Charging-Vector: icid-value="pasted";orig-ioi=a.example',
    '\u200epasted ',
  ])('finds a call by %j', async (text) => {
    await search(text);
    expect(new Set(await tab.listed())).toEqual(new Set([await idOf('pasted')]));
  });

  it("opens a session by its id, and names it in the tab's title", async () => {
    await search((await idOf('pasted')).toUpperCase());
    await card('Identifiers').waitFor();
    expect(await page.title()).toBe('+19265550187 → 2101 · Hopledger');
  });

  it('finds calls by a bare name, and those that were forwarded to a party', async () => {
    await search('lee');
    expect(await tab.listed()).toEqual([await idOf('left')]);
    const { id, diversions } = (await service.sessions()).find((one) => one.diversions.length);
    await search(diversions[0].to);
    expect(await tab.listed()).toContain(id);
  });

  it('tells finding nothing from an error', async () => {
    await open({ q: 'no such thing' });
    expect(await tab.text()).toContain('No session has the party');
    for (const [name, value] of [
      ['from', 'soon'],
      ['party', 'a b'],
      ['colour', 'red'],
    ]) {
      await open({ q: 'pasted', [name]: value });
      expect(await page.getByRole('alert').innerText()).toContain(name);
      expect(await tab.text()).not.toContain('No session');
    }
    await open({ session: '../rejects' });
    expect(await tab.text()).toBe('no session has this id');
  });

  it('has every filter, keeps them in the address, and downloads the same list', async () => {
    await open({ party: BEN });
    const { parameters } = (await service.get('/openapi.json')).paths['/v1/sessions'].get;
    expect(await page.locator('.filters [name]').count()).toBe(parameters.length - 2);
    await page.getByLabel('State').selectOption('completed');
    await page.getByLabel('Since').fill('2026-03-02 10:00');
    await page.getByLabel('Before').fill('2026-03-02 10:00:30');
    await tab.press('Apply');
    await page.reload();
    await tab.loaded();
    expect(await page.locator('.chip').count()).toBe(4);
    expect(await tab.listed()).toEqual([await idOf('transferred')]);

    await page.locator('.chip', { hasText: 'Before' }).click();
    await eventually(async () => expect(await tab.listed()).toHaveLength(2));
    const [file] = await Promise.all([page.waitForEvent('download'), tab.press('Download CSV')]);
    const lines = readFileSync(await file.path(), 'utf8')
      .trim()
      .split('\n')
      .slice(1);
    expect(lines).toEqual((await tab.listed()).map((id) => expect.stringContaining(id)));
  });

  it('tries "Older" again, keeps the focus in the list, and comes back to the same place', async () => {
    const focused = () => page.evaluate('document.activeElement.hash');
    await open({ state: 'cancelled' });
    await page.route('**/v1/sessions?*', (route) => route.abort(), { times: 1 });
    await tab.press('Older');
    expect(await page.getByRole('alert').innerText()).toBe('The service does not answer.');
    await tab.press('Older');
    const ids = await tab.listed();
    expect([ids.length, await focused()]).toEqual([30, `#session=${ids[25]}`]);
    expect(await page.getByRole('button', { name: 'Older' }).count()).toBe(0);

    const place = await page.evaluate('scrollY');
    expect(place).toBeGreaterThan(0);
    await page.keyboard.press('Enter');
    await card('Identifiers').getByText(ids[25]).waitFor();
    await page.goBack();
    await eventually(async () => expect(await tab.listed()).toEqual(ids));
    expect([await page.evaluate('scrollY'), await focused()]).toEqual([
      place,
      `#session=${ids[25]}`,
    ]);
  });

  it('keeps a search without an index to the latest days of a large ledger, and says so', async () => {
    const large = { ...(await service.get('/v1/overview')), lastSequence: 1_000_000 };
    await page.route('**/v1/overview', (route) => route.fulfill({ json: large }), { times: 1 });
    await open({ state: 'cancelled' });
    expect(await tab.text()).toMatch(/this search starts on 2026-03-01[^]*No session matches/);
    await page.getByRole('link', { name: 'Search the whole ledger' }).click();
    await eventually(async () => expect(await tab.listed()).toHaveLength(25));
  });

  it.each([1280, 700, 390])('cuts nothing off at %i px', async (width) => {
    await page.setViewportSize({ width, height: 720 });
    const delivered = (await service.sessions()).find(({ ccf }) => ccf.delivery?.attempts.length);
    for (const query of [{}, { party: CAT }, { session: delivered.id }] as Record<
      string,
      string
    >[]) {
      await open(query);
      const cut =
        await page.evaluate(`[...document.querySelectorAll('html, .scrolls:not(:has(.ladder), .ladder *)')]
        .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.innerText.slice(0, 80))`);
      expect(cut).toEqual([]);
    }
    await page.setViewportSize({ width: 1280, height: 720 });
  });
});

describe('reading a call', () => {
  it('says who pays and why, or that nobody does, and what the feed got', async () => {
    const [{ id, charges }] = await service.sessions({ callId: 'left' });
    await open({ session: id });
    expect(await card('Charges').innerText()).toMatch(
      new RegExp(`lee[^]*10 min\\s+chargeable\\s*${charges[0].reason}`),
    );
    expect(await card('Billing feed').last().innerText()).toMatch(/charge[^]*10 min\s+lee/);
    await sessionWhere(
      ({ charges }) => charges.length > 0 && charges.every((one: any) => !one.chargeable),
    );
    expect(await card('Charges').innerText()).toContain('Nothing is chargeable');
  });

  it('says why legs are one session, and draws the bar of a call that outlives its caller', async () => {
    await sessionWhere(({ callIds }) => callIds.includes('went-on'));
    expect(await card('Why this is one session').innerText()).toContain('Leg 2 passes on leg 1: ');
    const tagged = page.locator('.rung', { has: page.locator('.gutter .badge') });
    expect(await tagged.locator('.label').allInnerTexts()).toEqual([
      '200 INVITE leg 1',
      'BYE leg 2',
    ]);
  });

  it('leads from each session of a transfer to the others', async () => {
    const ids = await Promise.all(['transferred', 'consult', 'onward'].map(idOf));
    for (const id of ids) {
      await open({ session: id });
      expect(await tab.listed()).toEqual(ids.filter((other) => other !== id));
    }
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

    const [answer, , end] = (await billed.locator('.gutter').allInnerTexts()).map(parseFloat);
    expect(end - answer).toBeCloseTo(59.98, 4);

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
    await page.locator('.chip', { hasText: 'transit-ioi-gap' }).waitFor();
    await tab.loaded();
    expect(await tab.listed()).toContain(session.id);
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
    await expectInert(`node${MARKUP}`);
    await open({ view: 'rejects' });
    await expectInert('<script>window.hacked=1</script>');
    await open({ q: `nothing${MARKUP}` });
    await expectInert(`nothing${MARKUP}`);
    await sessionWhere(({ icid }) => icid === `icid${MARKUP}`);
    await expectInert(`node${MARKUP}`, `ioi${MARKUP}`, `ccf${MARKUP}`, `x=${MARKUP}`, '\\u{202e}');
  });

  it('shows a cell only to a key with the location scope', async () => {
    const { access } = await sessionWhere((session) => session.access.caller?.cell);
    expect(await card('Subscribers').innerText()).toContain(access.caller.cell);
    await tab.giveKey('key-billing');
    expect(await card('Subscribers').innerText()).toContain(access.caller.type);
    expect(await card('Subscribers').innerText()).toContain('the scope location');
    expect(await page.content()).not.toContain(access.caller.cell);
  });

  it('says which part a key does not open, and shows the rest', async () => {
    await open();
    expect(await tab.listed()).toHaveLength(10);
    await card('Rejects').getByRole('link', { name: '1' }).click();
    await page.getByText(/does not open this.*admin/).waitFor();
    await open();
    await tab.giveKey('key-ingest');
    expect(await card('Latest sessions').innerText()).toMatch(/does not open this.*billing/);
    await tab.giveKey('key-all');
  });
});

describe('running billing', () => {
  const verdict = () => page.locator('.verdict:visible');

  it('leads from the verdict to a short debit, its amounts and the peer that took it', async () => {
    await open();
    expect(await verdict().innerText()).toMatch(/needs attention[^]*ccf1\S+ is down/);
    await verdict().locator('li', { hasText: 'only in part' }).getByRole('link').click();
    await page.locator('tr', { hasText: '20 of 60 granted' }).getByRole('link').last().click();
    await card('Charging functions')
      .getByText(/ecf2\.home1\.example\s*took it/)
      .waitFor();
  });

  it('keeps the verdict current, and says why a delivery waits', async () => {
    await open();
    await mark('ccf2', 'down');
    await service.post(callTo('waits', peers.slice(0, 2)));
    await verdict()
      .getByText(/No CCF is up, and 1 delivery waits/)
      .waitFor();
    expect(await page.title()).toBe('Billing is held up · Hopledger');
    await page.locator('.figure', { hasText: 'Deliveries waiting' }).getByRole('link').click();
    const why = /none of its charging functions is up: ccf1.*ccf2/;
    await page.getByText(why).waitFor();
    await page.locator('tbody').getByRole('link').click();
    await card('Charging functions').getByText(why).waitFor();
    await mark('ccf2', 'up');
  });

  it('charts the traffic and the calls that are up, and leads from a count to its list', async () => {
    const up = call('up', ANN, 'tel:+442079460555').start(0).respond(1, 200);
    await service.post(up.events.map((event) => ({ ...event, time: Date.now() })));
    await service.post(
      call('busy', ANN, BEN)
        .start(0)
        .respond(1, 486)
        .events.map((event) => ({ ...event, time: Date.now() })),
    );
    await eventually(async () => {
      await open();
      expect(await page.locator('.chart strong').allInnerTexts()).toEqual(['1', '0', '1']);
    });
    expect(await page.locator('.chart.bad path').getAttribute('d')).toMatch(
      /^M9[45]\.1 100h.8v-100h-.8z$/,
    );
    expect(await page.locator('.node').first().innerText()).toContain('silent since');
    expect(
      await page.locator('.figure', { hasText: 'To review' }).getByRole('link').innerText(),
    ).toBe(String((await service.get('/v1/review')).items.length));
    expect(await page.locator('.node', { hasText: /^pcscf4 events$/ }).count()).toBe(1);
    await card('Calls that are up').locator('tr', { hasText: '+44' }).getByRole('link').click();
    await eventually(async () => expect(await tab.listed()).toEqual([await idOf('up')]));
    await page.goBack();
    await page.locator('.chart.bad a').click();
    await eventually(async () => expect(await tab.listed()).toEqual([await idOf('busy')]));
    await open({ open: 'true', settled: 'false' });
    expect(await tab.listed()).toEqual([await idOf('up')]);
  });

  it.each([
    ['operator', 'settlement', () => true],
    ['account', 'settlement/accounts', (row: any) => row.direction === 'incoming'],
  ])('sums the settlement by %s', async (by, route, counts) => {
    const days = { from: '2026-01-01', to: '2026-04-01' };
    const { items } = await service.get(`/v1/${route}?${new URLSearchParams(days)}`);
    const ms = items.filter(counts).reduce((sum: number, row: any) => sum + row.durationMs, 0);
    await open({ view: 'settlement', by, ...days });
    const total = page.locator('.totalled tr:last-child [data-name=Seconds]').first();
    expect(await total.innerText()).toBe(
      (ms / 1000).toLocaleString('en', { minimumFractionDigits: 3 }),
    );
  });

  it('lets a reviewer merge two sessions, which adjusts their closed period', async () => {
    const ids = await Promise.all(['original', 'double'].map(idOf));
    await json('POST', '/v1/periods', { from: '2026-03-02T10:30:00Z', to: '2026-03-02T10:40:00Z' });
    const examine = async (key: string) => {
      await tab.giveKey(key);
      await page.locator('summary', { hasText: '+19265550140' }).click();
      await page.locator('.compared').waitFor();
    };
    await open({ view: 'review', kind: 'probable-duplicate' });
    await examine('key-billing');
    expect(await tab.text()).toContain('you need a key with the scope review');
    await examine('key-review');
    expect(await page.locator('.differs', { hasText: 'Seen by' }).innerText()).toMatch(
      /east\s+tap\s+west/,
    );
    await tab.press('Merge');
    expect(await page.getByRole('alert').innerText()).toBe('Give a reason first.');
    await page.getByLabel('Reason').fill(`one call ${MARKUP}`);
    await tab.press('Merge');
    expect(await tab.text()).toContain(`Merged: one call ${MARKUP}`);

    await tab.giveKey('key-all');
    await eventually(async () => {
      await open({ view: 'periods' });
      expect(await page.locator('tbody').innerText()).toMatch(/30\.00\s+\d\s+−15\.00\s+15\.00/);
    });
    await page.locator('tbody').getByRole('link').click();
    await card('Adjustments').locator('tr', { hasText: 'void' }).getByRole('link').click();
    await page.getByText('has become part of this one').waitFor();
    await card('Decisions').getByText(`one call ${MARKUP}`).waitFor();
    await tab.press('Withdraw');
    await card('Decisions').getByText('withdrawn').waitFor();
    expect(await Promise.all(['original', 'double'].map(idOf))).toEqual(ids);
  });

  it("splits and waives on a session's page", async () => {
    await open({ session: await idOf('left') });
    for (const action of ['Split', 'Waive']) {
      await page.getByText('Decide', { exact: true }).click();
      await page.getByLabel('Reason').fill('the customer is right');
      await tab.press(action);
    }
    expect(await idOf('went-on')).not.toBe(await idOf('left'));
    expect(await card('Charges').innerText()).toMatch(/Nothing is chargeable[^]*waived/);
  });

  it('has an example on /docs that makes a call', async () => {
    await page.goto(`${service.url}/docs`);
    await page.getByText('Add up to 16 MiB of events').click();
    const example = await page.locator('.body-param__example').innerText();
    expect(await service.post([example])).toEqual({ accepted: 3, rejected: [] });
    expect(await service.sessions({ icid: 'example' })).toMatchObject([{ durationMs: 60_000 }]);
  });

  it('marks the overview as stale while the service is frozen, and gives up on loading', async () => {
    await page.clock.install();
    await page.goto('about:blank');
    await open();
    service.process.child.kill('SIGSTOP');
    const passTimeUntil = (text: RegExp) =>
      eventually(async () => {
        await page.clock.fastForward(16_000);
        expect(await tab.text()).toMatch(text);
      });
    try {
      await passTimeUntil(/state of billing is unknown[^]*Stale: this is as of/);
      expect(await page.locator('.stale .figures').count()).toBe(1);
      await page.getByRole('link', { name: 'Periods' }).click();
      await passTimeUntil(/does not answer within 15 s/);
    } finally {
      service.process.child.kill('SIGCONT');
    }
    await tab.press('Try again');
    expect(await page.locator('tbody tr').count()).toBe(1);
    await page.goBack();
    await verdict().getByText('needs attention').waitFor();
  });
});
