import { describe, expect, it } from '@jest/globals';

import { correlate } from '../../../support/correlate.js';
import { legEvents } from '../../../support/leg-events.js';
import { TALK_MS } from '../../../support/short-call.js';

const joined = (headers: string, ...legs: object[][]) =>
  correlate(legs.flat(), { HOPLEDGER_JOIN_HEADERS: headers }).map(({ callIds }) => callIds);

describe("a header that names the other leg's Call-ID", () => {
  const second = legEvents('b', { request: 'X-CID: a', afterMs: 10 });

  it.each(['X-CID', 'X-Call-ID', 'XCall-ID'])('joins the legs with no setting, as %s', (name) => {
    const events = [...legEvents('a'), ...legEvents('b', { request: `${name}: a`, afterMs: 10 })];
    expect(correlate(events)).toMatchObject([
      { callIds: ['a', 'b'], durationMs: TALK_MS, icid: null },
    ]);
  });

  it('joins the legs under any other name, if the setting lists it', () => {
    const events = [...legEvents('a'), ...legEvents('b', { request: 'X-Leg: a', afterMs: 10 })];
    expect(correlate(events, { HOPLEDGER_JOIN_HEADERS: 'X-Other, x-leg' })).toHaveLength(1);
    expect(correlate(events)).toHaveLength(2);
  });

  it('joins nothing if it only contains the Call-ID', () => {
    const other = legEvents('b', { request: 'X-CID: <sip:x?Call-ID=a>', afterMs: 10 });
    expect(correlate([...legEvents('a'), ...other])).toHaveLength(2);
  });

  it('joins from a response, and along a chain', () => {
    const first = legEvents('a', { response: 'X-CID: b' });
    const third = legEvents('c', { request: 'X-CID: b', afterMs: 20 });
    expect(joined('X-CID', first, legEvents('b', { afterMs: 10 }), third)).toEqual([
      ['a', 'b', 'c'],
    ]);
  });

  it('joins although the B2BUA rewrote both numbers', () => {
    const rewritten = legEvents('b', { request: 'X-CID: a', from: '1', to: '2', afterMs: 10 });
    expect(joined('X-CID', legEvents('a'), rewritten)).toEqual([['a', 'b']]);
  });

  it('does not join a leg that began long after the other ended', () => {
    const later = legEvents('b', { request: 'X-CID: a', afterMs: 600_000 });
    expect(joined('X-CID', legEvents('a'), later)).toEqual([['a'], ['b']]);
  });

  it('joins the legs of a MESSAGE', () => {
    const asMessage = (leg: typeof second) =>
      [leg[0]!, leg[2]!].map((event) => ({
        ...event,
        sip: event.sip.replaceAll('INVITE', 'MESSAGE'),
      }));
    expect(joined('X-CID', asMessage(legEvents('a')), asMessage(second))).toEqual([['a', 'b']]);
  });
});

it('a value that unrelated calls share does not join them', () => {
  const request = 'X-CID: none';
  const other = legEvents('b', { request, from: 'carol', to: 'dave', afterMs: 10 });
  expect(joined('X-CID', legEvents('a', { request }), other)).toEqual([['a'], ['b']]);
});

describe('Session-ID', () => {
  const [ALICE, CAROL, BOB, NIL] = ['a', 'c', 'b', '0'].map((digit) => digit.repeat(32));
  const headersOf = (caller = ALICE) => ({
    request: `Session-ID: ${caller};remote=${NIL}`,
    response: `Session-ID: ${BOB} ; remote=${caller}`,
  });

  it('joins the legs of one call, in any letter case', () => {
    const second = legEvents('b', { ...headersOf(ALICE!.toUpperCase()), afterMs: 10 });
    expect(joined('Session-ID', legEvents('a', headersOf()), second)).toEqual([['a', 'b']]);
  });

  it('joins in the form of RFC 7329, from a response alone', () => {
    const header = `Session-ID: ${ALICE}`;
    const legs = [
      legEvents('a', { response: header }),
      legEvents('b', { request: header, afterMs: 10 }),
    ];
    expect(joined('Session-ID', ...legs)).toEqual([['a', 'b']]);
  });

  it('keeps apart two callers to one conference, which answers both with its one UUID', () => {
    const second = legEvents('b', { ...headersOf(CAROL), from: 'carol', afterMs: 10 });
    expect(joined('Session-ID', legEvents('a', headersOf()), second)).toEqual([['a'], ['b']]);
  });

  it('joins nothing by the nil UUID', () => {
    const legs = [
      legEvents('a', headersOf(NIL)),
      legEvents('b', { ...headersOf(NIL), afterMs: 10 }),
    ];
    expect(joined('Session-ID', ...legs)).toEqual([['a'], ['b']]);
  });
});
