// Flows of real networks, each with the charges that the manual promises.
// The results are model-labelled, and were written before the rules first ran on them.
import {
  call,
  onward,
  refer,
  relayed,
  type Leg,
  type Reporting,
} from '../../../support/traffic.js';

const [SWITCH, CORE, PROXY, GATEWAY] = ['192.0.2.20', '192.0.2.21', '192.0.2.22', '192.0.2.60'];
const [OUTSIDE, INSIDE] = ['198.51.100.1', '192.0.2.41'];
const [ACME, BETA] = ['198.51.100.5', '198.51.100.9'];
const [DESK_1, DESK_2, DESK_3] = ['198.51.100.65', '198.51.100.66', '198.51.100.67'];
const [FAR, NEAR, SERVICE] = ['203.0.113.5', '203.0.113.6', '203.0.113.200'];

const [ACME_NO, BETA_NO, OFFICE_NO] = ['+12025550110', '+12025550120', '+12025550130'];
const [STRANGER, MOBILE, HOME] = ['+13125550150', '+14155550160', '+16175550170'];
const [LONDON, SYDNEY] = ['+442079460555', '+61255501234'];

export const SETTINGS = {
  network: {
    country: 'US',
    elements: [
      { name: 'switch', addresses: [SWITCH] },
      { name: 'core', addresses: [CORE] },
      { name: 'proxy', addresses: [PROXY] },
      { name: 'border', addresses: [OUTSIDE, INSIDE] },
      { name: 'gateway', addresses: [GATEWAY], originates: true },
    ],
  },
  accounts: [
    { id: 'acme', addresses: [ACME], numbers: ['+1202555011*'] },
    { id: 'beta', addresses: [BETA], numbers: ['+1202555012*'] },
    { id: 'office', addresses: ['198.51.100.64/26'], numbers: ['+1202555013*'] },
    { id: 'roamer', trunks: ['roamer'] },
    { id: 'far', kind: 'carrier', addresses: [FAR] },
    { id: 'near', kind: 'carrier', addresses: [NEAR] },
  ],
};

export interface Scenario extends Reporting {
  legs: Leg[];
  /** Every charge with talk time, but for those of unattached legs, in any order. */
  charges: Charge[];
}

interface Charge {
  seconds: number;
  account?: string | null;
  toE164?: string;
  chargeable?: boolean;
}

const pays = (account: string, toE164: string | null, seconds: number): Charge => {
  return { account, ...(toE164 && { toE164 }), seconds, chargeable: true };
};
const brings = (account: string | null, seconds: number): Charge => {
  return { account, seconds, chargeable: false };
};
const lasts = (...times: number[]): Charge[] => times.map((seconds) => ({ seconds }));

const toOffice = (changes?: Partial<Leg>) => call([FAR, SWITCH], STRANGER, OFFICE_NO, changes);
const toAcme = (changes?: Partial<Leg>) => call([FAR, SWITCH], STRANGER, ACME_NO, changes);
const acmeAbroad = (changes?: Partial<Leg>) =>
  relayed(call([ACME, SWITCH], ACME_NO, LONDON, changes), [SWITCH, FAR]);
/** A leg that the switch makes for the stranger's call. */
const made = (
  host: string,
  to: string,
  at: number,
  answered: number | undefined,
  ended: number,
  more?: Partial<Leg>,
) => call([SWITCH, host], STRANGER, to, { at, answered, ended, ...more });
const ownReports = (skew: number): Reporting => ({
  nodes: [
    { name: 'border', hosts: [OUTSIDE, INSIDE] },
    { name: 'switch', hosts: [SWITCH], skew },
  ],
});
const OWN_LOG: Reporting = { nodes: [{ name: 'switch', hosts: [SWITCH] }], directionsOnly: true };

// prettier-ignore
export const DECLARED: Record<string, Scenario> = {
  'in and out by one border, with two switches between': {
    legs: relayed(call([ACME, OUTSIDE], ACME_NO, LONDON), [INSIDE, SWITCH], [SWITCH, CORE], [CORE, INSIDE], [OUTSIDE, FAR]),
    charges: [pays('acme', LONDON, 60)],
  },
  'one proxy before and after a switch': {
    legs: relayed(call([ACME, PROXY, SWITCH], ACME_NO, LONDON), [SWITCH, PROXY, FAR]),
    charges: [pays('acme', LONDON, 60)],
  },
  'one customer calls another': {
    legs: relayed(call([ACME, SWITCH], ACME_NO, '2025550120'), [[SWITCH, BETA], { to: BETA_NO }]),
    charges: [pays('acme', BETA_NO, 60)],
  },
  "a hairpin through a customer's PBX": {
    legs: relayed(toAcme(), [SWITCH, ACME], [[ACME, SWITCH], { to: MOBILE }], [SWITCH, NEAR]),
    charges: [brings('far', 60), pays('acme', MOBILE, 60)],
  },
  "a hairpin through a customer's proxy, which keeps the Call-ID": {
    legs: [
      toAcme(),
      onward(toAcme(), [SWITCH, ACME, SWITCH], { retarget: MOBILE }),
      made(NEAR, MOBILE, 0.05, 4.97, 65.03),
    ],
    charges: [brings('far', 60), pays('acme', MOBILE, 60)],
  },
  'a screening service hands the call back for the same number': {
    legs: relayed(toAcme(), [SWITCH, SERVICE], [SERVICE, SWITCH], [SWITCH, ACME]),
    charges: [brings('far', 60)],
  },
  'a redirect server is asked for the route': {
    legs: [
      call([ACME, SWITCH], ACME_NO, MOBILE),
      call([SWITCH, SERVICE], ACME_NO, MOBILE, { at: 0.01, answered: undefined, ended: 0.08, status: 302, finalHeaders: [`Contact: <sip:${MOBILE};npdi;rn=+14155550199@${NEAR}>`] }),
      call([SWITCH, NEAR], ACME_NO, `${MOBILE};npdi;rn=+14155550199`, { at: 0.1, answered: 4.99, ended: 65.01 }),
    ],
    charges: [pays('acme', MOBILE, 60)],
  },
  'follow-me tries the desk, a mobile and home': {
    legs: [
      toOffice({ answered: 35, ended: 95 }),
      made(DESK_1, '101', 0.02, undefined, 15),
      made(NEAR, MOBILE, 15.02, undefined, 30),
      made(NEAR, HOME, 30.02, 34.99, 95.01),
    ],
    charges: [brings('far', 60), pays('office', HOME, 60)],
  },
  'a desk and a mobile ring at once, and the desk answers': {
    legs: [toOffice(), made(DESK_1, '101', 0.02, 4.99, 65.01), made(NEAR, MOBILE, 0.03, undefined, 5.05)],
    charges: [brings('far', 60)],
  },
  'a mobile must press 1 to take the call, and its voicemail does not': {
    legs: [
      toOffice({ answered: 25, ended: 85 }),
      made(NEAR, MOBILE, 0.02, 3, 13),
      made(NEAR, HOME, 13.05, 20, 85.01),
    ],
    charges: [brings('far', 60), pays('office', MOBILE, 10), pays('office', HOME, 65)],
  },
  'a hunt group': {
    legs: [
      toOffice({ answered: 20, ended: 80 }),
      made(DESK_1, '101', 0.02, undefined, 0.1, { status: 486 }),
      made(DESK_2, '102', 0.12, undefined, 15),
      made(DESK_3, '103', 15.02, 19.99, 80.01),
    ],
    charges: [brings('far', 60)],
  },
  'a colleague picks up a ringing call': {
    legs: [
      toOffice({ answered: 8, ended: 68 }),
      made(DESK_1, '101', 0.02, undefined, 8.02),
      call([DESK_2, SWITCH], '102', '*8', { at: 7.95, answered: 7.99, ended: 68.01, byCallee: true }),
    ],
    charges: [brings('far', 60), pays('office', null, 60)],
  },
  'a conference dials out to two guests': {
    legs: [
      call([DESK_1, SWITCH], '101', '+12025550139', { answered: 0.1, ended: 600.1 }),
      call([SWITCH, FAR], '+12025550139', LONDON, { at: 20, answered: 30, ended: 330, byCallee: true }),
      call([SWITCH, NEAR], '+12025550139', MOBILE, { at: 45, answered: 50, ended: 600.12 }),
    ],
    charges: [pays('office', '+12025550139', 600), pays('office', LONDON, 300), pays('office', MOBILE, 550)],
  },
  'a calling card makes two calls in one': {
    legs: [
      toOffice({ answered: 0.1, ended: 300.1 }),
      made(NEAR, LONDON, 20, 25, 125, { byCallee: true }),
      made(NEAR, SYDNEY, 140, 150, 300.11),
    ],
    charges: [brings('far', 300), pays('office', LONDON, 100), pays('office', SYDNEY, 150)],
  },
  'a chain of transfers, each paid by its sender': {
    legs: [
      toOffice({ ended: 305 }),
      made(DESK_1, '101', 0.02, 4.99, 30.4, { byCallee: true, meanwhile: [refer(30, ACME_NO)] }),
      made(ACME, ACME_NO, 30.03, 35, 95.4, { byCallee: true, meanwhile: [refer(95, LONDON)] }),
      made(NEAR, LONDON, 95.03, 105, 305.01),
    ],
    charges: [brings('far', 300), pays('office', ACME_NO, 60), pays('acme', LONDON, 200)],
  },
  'a transfer fails, and the desk takes the call back': {
    legs: [
      toOffice(),
      made(DESK_1, '101', 0.02, 4.99, 65.01, { meanwhile: [refer(20, LONDON)] }),
      made(NEAR, LONDON, 20.03, undefined, 21, { status: 486 }),
    ],
    charges: [brings('far', 60)],
  },
  'a proxy forwards a call abroad': {
    legs: [call([FAR, PROXY, NEAR], STRANGER, ACME_NO, { retarget: LONDON })],
    charges: [brings('far', 60), pays('acme', LONDON, 60)],
  },
  'a recorder gets a leg of its own': {
    legs: [...acmeAbroad(), call([SWITCH, SERVICE], 'src', 'recorder', { at: 5.02, answered: 5.05, ended: 65.02, headers: ['Require: siprec'] })],
    charges: [pays('acme', LONDON, 60)],
  },
  'a gateway begins a call that a switch relays': {
    legs: relayed(call([GATEWAY, SWITCH], BETA_NO, LONDON), [SWITCH, FAR]),
    charges: [pays('beta', LONDON, 60)],
  },
  "a wake-up call is not put on somebody else's call": {
    legs: [...acmeAbroad({ ended: 305 }), call([SWITCH, NEAR], '+12025550100', MOBILE, { at: 100, answered: 110, ended: 130 })],
    charges: [pays('acme', LONDON, 300)],
  },
  'a customer tries a second switch after a 503': {
    legs: [
      call([ACME, CORE], ACME_NO, LONDON, { answered: undefined, ended: 0.05, status: 503, callId: 'again' }),
      ...acmeAbroad({ at: 0.1, callId: 'again' }),
    ],
    charges: [pays('acme', LONDON, 60)],
  },
  'a forward, reported by two nodes whose clocks are 40 s apart': {
    ...ownReports(40),
    legs: relayed(call([FAR, OUTSIDE], STRANGER, ACME_NO), [INSIDE, SWITCH], [[SWITCH, INSIDE], { to: LONDON }], [OUTSIDE, NEAR]),
    charges: [brings('far', 60), pays('acme', LONDON, 60)],
  },
  'a menu behind a border whose clock is ahead': {
    ...ownReports(-7),
    legs: [
      ...relayed(call([FAR, OUTSIDE], STRANGER, OFFICE_NO, { answered: 0.2, ended: 60.2 }), [INSIDE, SWITCH]),
      made(NEAR, MOBILE, 4, 10.2, 60.22),
    ],
    charges: [brings('far', 60), pays('office', MOBILE, 50)],
  },
  "a queue, in a PBX's own log with only directions": {
    ...OWN_LOG,
    legs: [toOffice({ answered: 0.1, ended: 120.1 }), made(DESK_1, '101', 20, undefined, 35), made(DESK_2, '102', 40, 44, 120.11)],
    charges: lasts(120),
  },
  "a forward, in a PBX's own log with only directions": {
    ...OWN_LOG,
    legs: relayed(toOffice(), [[SWITCH, NEAR], { to: LONDON }]),
    charges: [{ seconds: 60, toE164: OFFICE_NO }, pays('office', LONDON, 60)],
  },
  'three calls at once from one trunk number to one number': {
    legs: [0, 1, 2].flatMap((n) => acmeAbroad({ at: n * 0.004, answered: 5 + n * 0.004, ended: 65 + n * 30 })),
    charges: [60, 90, 120].map((seconds) => pays('acme', LONDON, seconds)),
  },
  'one caller reaches two forwarded numbers at once': {
    legs: [
      ...relayed(toAcme(), [[SWITCH, NEAR], { to: LONDON }]),
      ...relayed(toAcme({ to: BETA_NO, at: 0.005, answered: 7, ended: 97 }), [[SWITCH, NEAR], { to: SYDNEY }]),
    ],
    charges: [brings('far', 60), pays('acme', LONDON, 60), brings('far', 90), pays('beta', SYDNEY, 90)],
  },

  // What a customer could try, for a free call or to have another account pay.
  "a customer writes the switch's Via below its own": {
    legs: acmeAbroad({ vias: [SWITCH] }),
    charges: [pays('acme', LONDON, 60)],
  },
  "a customer names another's trunk group, and asserts another's number": {
    legs: acmeAbroad({ headers: [`Contact: <sip:${BETA_NO};tgrp=roamer;trunk-context=operator.example@${ACME}>`, `P-Asserted-Identity: <tel:${BETA_NO}>`, `P-Charge-Info: <tel:${BETA_NO}>`] }),
    charges: [pays('acme', LONDON, 60)],
  },
  'a customer marks its call as a terminating one': {
    legs: acmeAbroad({ headers: [`P-Served-User: <tel:${BETA_NO}>;sescase=term`] }),
    charges: [pays('acme', LONDON, 60)],
  },
  'a customer marks its call as an emergency': {
    legs: acmeAbroad({ toHeader: '<urn:service:sos>', headers: ['Priority: emergency'] }),
    charges: [pays('acme', LONDON, 60)],
  },
  'a customer opens a call with a To tag, which the switch takes': {
    legs: acmeAbroad({ toHeader: `<sip:${LONDON}@${SWITCH}>;tag=old` }),
    charges: [pays('acme', null, 60)],
  },
  'a customer sends an early BYE that the switch refuses': {
    legs: acmeAbroad({ ended: 605, byCallee: true, meanwhile: [{ at: 6, method: 'BYE', status: 400 }] }),
    charges: [pays('acme', LONDON, 600)],
  },
  'a customer passes its second call off as an access transfer': {
    legs: [
      ...acmeAbroad({ ended: 305, headers: ['P-Charging-Vector: icid-value=one'] }),
      ...acmeAbroad({ at: 10, answered: 15, ended: 305, headers: ['P-Charging-Vector: icid-value=two;related-icid=one'] }),
    ],
    charges: [pays('acme', LONDON, 300), pays('acme', LONDON, 290)],
  },
  'a customer dials abroad in step with a call to it, and keeps the To': {
    legs: relayed(toAcme(), [[SWITCH, ACME], { callId: 'sent' }], [[ACME, SWITCH], { to: LONDON, toHeader: `<sip:${ACME_NO}@${SWITCH}>`, headers: ['X-CID: sent'] }], [SWITCH, NEAR]),
    charges: [brings('far', 60), pays('acme', LONDON, 60)],
  },
  "a customer transfers a call in another's name": {
    legs: [
      toAcme({ ended: 305 }),
      made(ACME, ACME_NO, 0.02, 4.99, 20.4, { byCallee: true, meanwhile: [refer(20, LONDON, { headers: [`Referred-By: <sip:${BETA_NO}@${BETA}>`] })] }),
      made(NEAR, LONDON, 20.03, 25, 305.01, { headers: [`Referred-By: <sip:${BETA_NO}@${BETA}>`] }),
    ],
    charges: [brings('far', 300), pays('acme', LONDON, 280)],
  },
  "a customer redirects a call in another's name": {
    legs: [
      toAcme(),
      made(ACME, ACME_NO, 0.02, undefined, 0.1, { status: 302, finalHeaders: [`Contact: <sip:${LONDON}@${SWITCH}>`, `Diversion: <sip:${BETA_NO}@${BETA}>;reason=unconditional`] }),
      made(NEAR, LONDON, 0.12, 4.99, 65.01, { headers: [`Diversion: <sip:${BETA_NO}@${BETA}>;reason=unconditional`] }),
    ],
    charges: [brings('far', 60), pays('acme', LONDON, 60)],
  },
  'a customer calls abroad, transfers the callee further and leaves': {
    legs: [
      call([ACME, SWITCH], ACME_NO, LONDON, { ended: 15.4, meanwhile: [refer(15, SYDNEY, { byCallee: false })] }),
      call([SWITCH, FAR], ACME_NO, LONDON, { at: 0.02, answered: 4.99, ended: 605, byCallee: true }),
      call([SWITCH, NEAR], LONDON, SYDNEY, { at: 15.03, answered: 25, ended: 605.01 }),
    ],
    charges: [pays('acme', LONDON, 600), pays('acme', SYDNEY, 580)],
  },
  "a customer calls another's menu, and has the switch transfer it abroad": {
    legs: [
      call([ACME, SWITCH], ACME_NO, OFFICE_NO, { answered: 0.1, ended: 300.1, meanwhile: [refer(10, LONDON, { byCallee: false })] }),
      call([SWITCH, FAR], ACME_NO, LONDON, { at: 10.03, answered: 20.1, ended: 300.11 }),
    ],
    charges: [pays('acme', OFFICE_NO, 300), pays('acme', LONDON, 280)],
  },
};

// prettier-ignore
export const UNDECLARED: Record<string, Scenario> = {
  'one switch replaces the caller, and the next adds a prefix': {
    legs: relayed(call([DESK_1, SWITCH], '101', MOBILE), [[SWITCH, CORE], { from: OFFICE_NO }], [[CORE, FAR], { to: `7788${MOBILE.slice(1)}` }]),
    charges: lasts(60),
  },
  'three desks call out at once under one trunk number': {
    legs: [MOBILE, HOME, LONDON].flatMap((to, n) =>
      relayed(call([[DESK_1, DESK_2, DESK_3][n]!, SWITCH], `10${n}`, to, { at: n * 0.005, answered: 5 + n * 0.005, ended: 65 + n * 30 }), [[SWITCH, FAR], { from: OFFICE_NO }])),
    charges: lasts(60, 90, 120),
  },
  "a hairpin through a customer's PBX": {
    legs: relayed(toAcme(), [SWITCH, ACME], [[ACME, SWITCH], { to: MOBILE }], [SWITCH, NEAR]),
    charges: lasts(60, 60),
  },
  'a hunt group': { legs: DECLARED['a hunt group']!.legs, charges: lasts(60) },
  "a replaced caller, in a PBX's own log with only directions": {
    ...OWN_LOG,
    legs: relayed(call([DESK_1, SWITCH], '101', '4155550160'), [[SWITCH, FAR], { from: OFFICE_NO, to: MOBILE }]),
    charges: lasts(60),
  },
  'a border with two addresses and a switch, on clocks 40 s apart': {
    ...ownReports(40),
    legs: relayed(call([FAR, OUTSIDE], STRANGER, OFFICE_NO), [INSIDE, SWITCH], [[SWITCH, DESK_1], { to: '101' }]),
    charges: lasts(60),
  },
  'two anonymous callers reach one number a second apart': {
    legs: [0, 1].flatMap((n) => relayed(toOffice({ from: 'anonymous', at: n, answered: 5 + n, ended: 65 + n * 31 }), [[SWITCH, [DESK_1, DESK_2][n]!], { to: `10${n}` }])),
    charges: lasts(60, 90),
  },
  'two customers call one number in step, and no switch relays them': {
    legs: [call([ACME, SWITCH], ACME_NO, OFFICE_NO), call([BETA, SWITCH], BETA_NO, OFFICE_NO, { at: 0.02, answered: 4.99, ended: 65.01 })],
    charges: lasts(60, 60),
  },
};
