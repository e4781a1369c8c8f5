import { describe, expect, it } from '@jest/globals';

import { environmentOf } from '../../../support/cases.js';
import { correlate } from '../../../support/correlate.js';
import { leg, PBX, type LegOptions } from '../../../support/relay.js';

const [ACME, BETA, CARRIER, SERVER] = ['198.51.100.5', '198.51.100.9', '203.0.113.5', '192.0.2.77'];
const [ACMES, BETAS, OUTSIDE, ABROAD] = [
  '+12025550110',
  '+12025550210',
  '+13125550150',
  '+442079460555',
];

const settings = (element = {}) =>
  environmentOf({
    network: { country: 'US', elements: [{ name: 'switch', addresses: [PBX], ...element }] },
    accounts: [
      { id: 'acme', addresses: [ACME], numbers: ['+120255501*'] },
      { id: 'beta', addresses: [BETA], numbers: ['+120255502*'] },
      { id: 'far', kind: 'carrier', addresses: [CARRIER] },
    ],
  });

const sessionsOf = (legs: object[][], element = {}) => correlate(legs.flat(), settings(element));

/** Each chargeable charge, as its account, its destination and its seconds. */
const debits = (...legs: object[][]) =>
  sessionsOf(legs)
    .flatMap(({ charges }) => charges.filter(({ chargeable }) => chargeable))
    .map(
      ({ account, to, durationMs }) =>
        `${account} ${/:([^@]*)/.exec(to!)![1]} ${Math.round(durationMs! / 1000)}`,
    )
    .sort();

const incoming = (source: string, to: string, more: Partial<LegOptions> = {}) =>
  leg({
    callId: 'in',
    from: ACMES,
    to,
    source,
    destination: PBX,
    times: [0, 5000, 65_000],
    ...more,
  });
const made = (destination: string, to: string, more: Partial<LegOptions> = {}) =>
  leg({
    callId: 'out',
    from: ACMES,
    to,
    source: PBX,
    destination,
    times: [30, 4995, 65_010],
    ...more,
  });

const ICID = 'P-Charging-Vector: icid-value=shared';

describe('a second call that comes in is a charge, though it has', () => {
  const first = { headers: [ICID], sdpOrigin: 77, fromTag: 'f', toTag: 't' };
  const tricks: [string, Partial<LegOptions>][] = [
    ['the icid', { headers: [ICID] }],
    ['the Call-ID in a header', { headers: ['X-CID: in'] }],
    ["the Call-ID of the switch's own leg in a header", { headers: ['X-CID: out'] }],
    ['the Call-ID as its correlation id', { correlationId: 'in' }],
    ['the tags', { fromTag: 'f', toTag: 't' }],
    ['the SDP origin', { sdpOrigin: 77 }],
    ['the Call-ID', { callId: 'in', fromTag: 'other' }],
    ['the Call-ID and the icid', { callId: 'in', fromTag: 'other', headers: [ICID] }],
  ];
  const moments: [string, LegOptions['times']][] = [
    ['in step', [10, 4990, 64_990]],
    ['later', [20_000, 25_000, 85_000]],
  ];
  const all = tricks.flatMap(([trick, options]) =>
    moments.flatMap(([when, times]) =>
      [ACME, BETA].flatMap((source) =>
        [OUTSIDE, ABROAD, '118000'].map(
          (to) => [trick, when, source, to, { ...options, times }] as const,
        ),
      ),
    ),
  );
  it.each(all)(
    '%s of a call that is up: %s, from %s, to %s',
    (_trick, _when, source, to, options) => {
      const second = incoming(source, to, { callId: 'second', ...options });
      expect(
        debits(incoming(ACME, OUTSIDE, first), made(CARRIER, OUTSIDE, { headers: [ICID] }), second),
      ).toEqual([`acme ${OUTSIDE} 60`, `${source === ACME ? 'acme' : 'beta'} ${to} 60`].sort());
    },
  );

  it('and a finding says why it is apart', () => {
    const second = incoming(BETA, OUTSIDE, {
      callId: 'second',
      headers: [ICID],
      times: [10, 4990, 64_990],
    });
    expect(sessionsOf([incoming(ACME, OUTSIDE, first), second])[1]!.findings).toContainEqual({
      code: 'kept-apart',
      node: 'tap',
      detail: 'it came in by itself, and so is not part of in, although both have the same icid',
    });
  });
});

describe('a call that comes back from a host that it was sent to', () => {
  const viaServer = (to: string, headers: string[]) => [
    incoming(ACME, OUTSIDE, { headers }),
    made(SERVER, OUTSIDE, { headers }),
    incoming(SERVER, to, { callId: 'back', headers, times: [60, 4990, 65_020] }),
    made(CARRIER, to, { callId: 'last', headers, times: [90, 4985, 65_030] }),
  ];

  it.each([[[]], [[ICID]]])('is one charge for the same number, with %j', (headers) => {
    expect(sessionsOf(viaServer(OUTSIDE, headers))).toMatchObject([
      {
        callIds: ['in', 'out', 'back', 'last'],
        charges: [{ account: 'acme', outgoingAccount: 'far' }],
      },
    ]);
  });

  it.each([ABROAD, '118000'])(
    'is paid by that host when it goes to %s, whoever it blames',
    (to) => {
      const headers = [
        ICID,
        `Diversion: <sip:${ACMES}@home.example>`,
        `Referred-By: <sip:${OUTSIDE}@home.example>`,
      ];
      expect(
        debits(
          incoming(CARRIER, BETAS, { from: OUTSIDE, headers: [ICID] }),
          made(BETA, BETAS, { from: OUTSIDE, headers: [ICID] }),
          incoming(BETA, to, { callId: 'back', from: OUTSIDE, headers, times: [60, 4990, 65_020] }),
        ),
      ).toEqual([`beta ${to} 60`]);
    },
  );

  it('for the same number continues it only once', () => {
    const back = (n: number) =>
      incoming(BETA, ABROAD, {
        callId: `back${n}`,
        headers: [ICID],
        times: [60 + n, 4990, 65_020],
      });
    const call = [
      incoming(ACME, ABROAD, { headers: [ICID] }),
      made(BETA, ABROAD, { headers: [ICID] }),
    ];
    expect(debits(...call, back(1))).toEqual([`acme ${ABROAD} 60`]);
    expect(debits(...call, back(1), back(2))).toEqual([`acme ${ABROAD} 60`, `beta ${ABROAD} 60`]);
  });

  it('is a charge each time that it does', () => {
    const back = (n: number) =>
      incoming(BETA, ABROAD, {
        callId: `back${n}`,
        headers: [ICID],
        times: [60 + n, 4990, 65_020],
      });
    const call = [
      incoming(CARRIER, BETAS, { headers: [ICID] }),
      made(BETA, BETAS, { headers: [ICID] }),
    ];
    expect(debits(...call, back(1), back(2))).toEqual([`beta ${ABROAD} 60`, `beta ${ABROAD} 60`]);
  });
});

it("a call is not billed as the rest of another by naming that one's icid as related", () => {
  const headers = ['P-Charging-Vector: icid-value=own;related-icid=shared'];
  const second = incoming(BETA, ABROAD, {
    callId: 'second',
    headers,
    times: [60_000, 64_000, 124_000],
  });
  expect(debits(incoming(ACME, OUTSIDE, { headers: [ICID] }), second)).toEqual([
    `acme ${OUTSIDE} 60`,
    `beta ${ABROAD} 60`,
  ]);
});

describe('a leg that the switch makes', () => {
  const late = { times: [20_000, 25_000, 65_010] as LegOptions['times'] };

  it.each<[string, Partial<LegOptions>]>([
    ['shows the caller', late],
    ['shows the dialled number and ends early', { from: BETAS, times: [20_000, 25_000, 50_000] }],
    ['shows another number and ends with the call', { ...late, from: '+12025550000' }],
    ['begins an hour into the call', { times: [3_600_000, 3_605_000, 3_645_000] }],
  ])('is paid by the owner of the dialled number if it goes abroad and %s', (_, options) => {
    const { times } = options;
    const call = incoming(CARRIER, BETAS, { times: [0, 10, Math.max(65_000, times![2]! - 10)] });
    expect(debits(call, made(CARRIER, ABROAD, options))).toEqual([
      `beta ${ABROAD} ${Math.round((times![2]! - times![1]) / 1000)}`,
    ]);
  });

  it('is a part each time that two alike calls are forwarded at once', () => {
    const calls = [0, 1].flatMap((n) => [
      incoming(CARRIER, BETAS, { callId: `in${n}`, times: [n, 10, 65_000] }),
      made(CARRIER, ABROAD, { callId: `out${n}`, ...late }),
    ]);
    expect(debits(...calls)).toEqual([`beta ${ABROAD} 40`, `beta ${ABROAD} 40`]);
  });

  it('is paid by the owner of the dialled number, whoever its Diversion names', () => {
    const headers = [`Diversion: <sip:${ACMES}@home.example>`];
    expect(debits(incoming(CARRIER, BETAS), made(CARRIER, ABROAD, { headers }))).toEqual([
      `beta ${ABROAD} 60`,
    ]);
  });

  it.each(['700', '5550150'])('names the real destination of a call to %s', (dialled) => {
    const [session] = sessionsOf([incoming(ACME, dialled), made(CARRIER, OUTSIDE)]);
    expect(session).toMatchObject({
      calledE164: null,
      chargedParties: [],
      charges: [{ account: 'acme', toE164: OUTSIDE, outgoingAccount: 'far', chargeable: true }],
    });
  });

  it.each([
    ['an extension', '2002', []],
    [
      'a contact under an IMSI',
      '001010123456789',
      [`P-Called-Party-ID: <sip:${BETAS}@home.example>`],
    ],
    ["another number on the owner's own trunk", '+12025550299', []],
  ])('is no part if it goes to %s', (_, to, headers) => {
    const destination = to.startsWith('+') ? BETA : SERVER;
    expect(
      sessionsOf([incoming(CARRIER, BETAS), made(destination, to, { headers })]),
    ).toMatchObject([
      { chargedParties: [], links: [{ from: 'in', to: 'out', kind: 'relay', rule: 'best-fit' }] },
    ]);
  });

  it('is unattached if two calls fit it alike, and names its element', () => {
    const calls = [ACMES, BETAS].map((to) =>
      incoming(CARRIER, to, { callId: to, from: OUTSIDE, times: [0, 10, 65_000] }),
    );
    expect(
      sessionsOf([...calls, made(CARRIER, ABROAD, { from: OUTSIDE, ...late })]).at(-1),
    ).toMatchObject({
      kind: 'unattached',
      charges: [{ outgoingAccount: 'far', chargeable: false }],
      findings: expect.arrayContaining([
        expect.objectContaining({ code: 'unattached', node: 'switch' }),
      ]),
    });
  });

  it('is a call of its own beside one of the same caller, if the switch places calls', () => {
    const legs = [incoming(ACME, OUTSIDE, { times: [0, 10, 90_000] }), made(CARRIER, ABROAD, late)];
    expect(sessionsOf(legs, { originates: true })).toMatchObject([
      { account: 'acme', chargedParties: [] },
      { kind: 'call', account: 'acme', charges: [{ toE164: ABROAD, chargeable: true }] },
    ]);
  });

  it('is attached with joinByTiming off, which concerns only legs that can be charges', () => {
    const events = [...incoming(ACME, OUTSIDE), ...made(CARRIER, OUTSIDE)];
    expect(correlate(events, { ...settings(), HOPLEDGER_JOIN_BY_TIMING: 'false' })).toHaveLength(1);
  });
});

it('a trunk pays for the number that it dialled, whatever diversions it claims', () => {
  const headers = [`Diversion: <sip:${BETAS}@home.example>`];
  expect(debits(incoming(ACME, ABROAD, { headers }), made(CARRIER, ABROAD, { headers }))).toEqual([
    `acme ${ABROAD} 60`,
  ]);
});

it("a trunk's call is chargeable though it is anonymous, and its unanswered one is not", () => {
  expect(debits(incoming(ACME, ABROAD, { from: 'anonymous' }))).toEqual([`acme ${ABROAD} 60`]);
  expect(
    sessionsOf([incoming(ACME, ABROAD, { status: 486, times: [0, 5000] })])[0]!.charges,
  ).toMatchObject([
    { account: 'acme', durationMs: null, chargeable: false, reason: 'it was not answered' },
  ]);
});
