import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { describe, expect, it } from '@jest/globals';
import { parse } from 'yaml';

import { discoveryYaml } from '../../../src/cli/support/discovery-yaml.js';
import { loadSettings } from '../../../src/config/load-settings.js';
import { Simulation } from '../../../src/simulation/simulation.js';
import { environmentOf } from '../../support/cases.js';
import { discovered, elementsIn } from '../../support/discover.js';
import { runHopledger } from '../../support/hopledger.js';
import { scratchFolder } from '../../support/scratch-folder.js';
import { call, eventsOf, refer, relayed, type Leg } from '../../support/traffic.js';

const [SWITCH, OUTSIDE, INSIDE] = ['192.0.2.20', '198.51.100.1', '192.0.2.41'];
const [DESK, ACME, CARRIER] = ['198.51.100.65', '198.51.100.5', '203.0.113.5'];
const [OURS, STRANGER, MOBILE] = ['+12025550110', '+13125550150', '+14155550160'];

const incoming = (changes?: Partial<Leg>) => call([CARRIER, SWITCH], STRANGER, OURS, changes);
const outgoing = (host: string, changes?: Partial<Leg>) =>
  relayed(call([host, SWITCH], OURS, MOBILE, changes), [SWITCH, CARRIER]);
const digest = (user: string) => [
  `Authorization: Digest username="${user.replace(/["\\]/g, '\\$&')}", realm="r"`,
];
const linesOf = (events: object[]) => events.map((event) => `${JSON.stringify(event)}\n`).join('');

async function loaded(yaml: string) {
  const file = join(await scratchFolder(), 'settings.yml');
  await writeFile(file, yaml);
  return loadSettings({ HOPLEDGER_CONFIG: file });
}

describe('elements', () => {
  it.each<[string, Leg[], string[][]]>([
    ['a proxy', [call([DESK, SWITCH, CARRIER], OURS, MOBILE)], [[SWITCH]]],
    [
      'a switch that sends a call back to its carrier',
      relayed(incoming(), [[SWITCH, CARRIER], { to: MOBILE }]),
      [[SWITCH]],
    ],
    [
      'a menu',
      [
        incoming({ answered: 0.1 }),
        call([SWITCH, DESK], STRANGER, '101', { at: 10, answered: 15, ended: 65.01 }),
      ],
      [[SWITCH]],
    ],
    [
      'the two addresses of a border, before a switch',
      relayed(call([CARRIER, OUTSIDE], STRANGER, OURS), [INSIDE, SWITCH], [SWITCH, DESK]),
      [[SWITCH], [INSIDE, OUTSIDE]],
    ],
    [
      'no phone that consults and transfers',
      [
        ...relayed(incoming({ ended: 40.2 }), [[SWITCH, DESK], { meanwhile: [refer(40, MOBILE)] }]),
        ...outgoing(DESK, { at: 20, answered: 25, ended: 40 }),
      ],
      [[SWITCH]],
    ],
    [
      'no carrier whose calls both ways are in step by chance',
      [...outgoing(ACME), ...relayed(incoming({ at: 0.05, answered: 4.95 }), [SWITCH, DESK])],
      [[SWITCH]],
    ],
    [
      "no customer's PBX that sends a call back",
      relayed(incoming(), [SWITCH, ACME], [[ACME, SWITCH], { to: MOBILE }], [SWITCH, CARRIER]),
      [[SWITCH]],
    ],
    [
      'no second caller who copies a call',
      [call([ACME, SWITCH], OURS, MOBILE), call([DESK, SWITCH], OURS, MOBILE, { at: 0.02 })],
      [],
    ],
  ])('finds %s', (_, legs, expected) => {
    expect(elementsIn(eventsOf(legs))).toEqual(expected);
  });

  it('finds a PBX by its own log, and a border on a clock of its own', () => {
    const legs = relayed(
      call([CARRIER, OUTSIDE], STRANGER, OURS),
      [INSIDE, SWITCH],
      [SWITCH, DESK],
    );
    const pbx = { name: 'pbx', hosts: [SWITCH] };
    expect(elementsIn(eventsOf(legs, { nodes: [pbx], directionsOnly: true }))).toEqual([['pbx']]);
    const nodes = [pbx, { name: 'border', hosts: [OUTSIDE, INSIDE], skew: 40 }];
    expect(elementsIn(eventsOf(legs, { nodes }))).toEqual([[SWITCH], [INSIDE, OUTSIDE]]);
  });

  it("finds the simulator's relays among its desks and carriers, under load and loss", () => {
    const events = [...new Simulation({ calls: 600, mix: 'pbx', callsPerSecond: 100, loss: 0.02 })];
    expect(elementsIn(events.map(({ json }) => json))).toEqual([
      ['192.0.2.20'],
      ['192.0.2.21'],
      ['192.0.2.22'],
      ['192.0.2.23', '192.0.2.24'],
    ]);
  });
});

describe('accounts', () => {
  const legs = [
    ...[0, 1, 2].flatMap((n) =>
      relayed(incoming({ from: `+1312555015${n}` }), [[SWITCH, DESK], { to: '101' }]),
    ),
    ...outgoing(ACME, { headers: digest('bakery') }),
    ...outgoing(ACME, { headers: digest('florist') }),
    call(['203.0.113.66', SWITCH], '100', MOBILE, { answered: undefined, status: 403 }),
  ];

  it('are carriers, digest users and hosts, with the numbers that are sent to them', () => {
    expect(discovered(eventsOf(legs)).accounts).toMatchObject([
      { id: CARRIER, kind: 'carrier', addresses: [CARRIER], numbers: [] },
      { id: DESK, kind: 'customer', addresses: [DESK], numbers: [OURS] },
      { id: 'bakery', kind: 'customer', addresses: [ACME], users: ['bakery'], numbers: [] },
      { id: 'florist', kind: 'customer', addresses: [ACME], users: ['florist'], numbers: [] },
    ]);
  });

  it('are printed as settings, after which nothing is left to add', async () => {
    const events = eventsOf(legs);
    const { stdout, status } = await runHopledger(['discover', '-'], {}, linesOf(events));
    expect(status).toBe(0);
    const { network, accounts } = await loaded(stdout);
    expect(network.elements).toEqual([{ name: SWITCH, addresses: [SWITCH], originates: false }]);
    expect(accounts).toHaveLength(4);
    expect(stdout).toMatch(/# It took 6 legs and sent 5: 5 in step .*\n +- \{ name/);

    const rest = discovered(events, environmentOf(parse(stdout)));
    expect(rest).toEqual({ elements: [], accounts: [] });
    expect(await loaded(discoveryYaml(rest).join('\n'))).toEqual(loadSettings({}));
  });

  it('keep text from the network as text', async () => {
    const users = ["a'],kind:carrier}#", '*alias', '007', 'null', 'a,b', '"\\', CARRIER];
    const unfit = ['\x1B]0;x\x07', ' a', '\u202Ea', 'a\u2028b'];
    const hosts = ['*', '0.0.0.0/0', '1.2.3', 'a\n- b', "a' #"];
    const events = eventsOf([
      ...[...users, ...unfit].flatMap((user) => outgoing(ACME, { headers: digest(user) })),
      ...hosts.flatMap((host) => outgoing(host)),
    ]).map((event: any) => ({ ...event, sip: event.sip.replaceAll('a\n- b', 'b') }));
    const yaml = discoveryYaml(discovered(events)).join('\n');
    expect(yaml).toMatch(/^[ -~\n]*$/);
    const { accounts } = await loaded(yaml);
    expect(accounts.flatMap((account) => account.users).sort()).toEqual(users.toSorted());
    expect(new Set(accounts.flatMap(({ addresses }) => addresses))).toEqual(
      new Set([ACME, CARRIER]),
    );
  });
});

it('has correlate name an undeclared element, and show who pays once it is declared', async () => {
  const input = linesOf(eventsOf(outgoing(ACME)));
  const run = (settings?: object) =>
    runHopledger(['correlate', '--format', 'table', '-'], environmentOf(settings), input);
  const [bare, declared] = await Promise.all([
    run(),
    run({
      network: { elements: [{ name: 'switch', addresses: [SWITCH] }] },
      accounts: [{ id: 'acme', addresses: [ACME] }],
    }),
  ]);
  expect(bare.stderr).toMatch(/^calls pass through 192.0.2.20, .*hopledger discover.*\n14 events/);
  expect(declared.stderr).toMatch(/^14 events/);
  expect(declared.stdout).toMatch(/ PAYER .*\n.* 60\.000 .* acme /);
});
