import { describe, expect, it } from '@jest/globals';

import { requestOf } from '../../../src/charging-functions/request.js';
import { accountingAvps } from '../../../src/charging-functions/rf.js';
import { debitAvps } from '../../../src/charging-functions/ro.js';
import { chargingFunctionSettings } from '../../../src/charging-functions/settings.js';
import { verdictOf } from '../../../src/charging-functions/verdict.js';
import { chargingRecordsOf } from '../../../src/correlation/charging-records.js';
import type { Avps } from '../../../src/diameter/avp.js';
import { answerTo, baseRequest } from '../../../src/diameter/base-messages.js';
import { Call } from '../../support/call.js';
import { correlate } from '../../support/correlate.js';

const { diameter } = chargingFunctionSettings.parse({});
const sessionOf = (call: Call) => correlate(call.events)[0];
const answered = (headers: string[], from = 'sip:alice@home1.example') =>
  sessionOf(new Call({ from }).start(0, { headers }).respond(5, 200).bye(6.001));

/** IMS-Information in the last record for the CCF. */
function imsOf(session: any) {
  const record: any = chargingRecordsOf(session, 'ccf').at(-1);
  return (accountingAvps(session, record, diameter) as any)['Service-Information'][
    'IMS-Information'
  ];
}

describe('a record', () => {
  it.each([
    ['a call that ended', 0, new Call().talk(0, 10)],
    ['a call without a BYE', 1, new Call().start(0).respond(5, 200)],
    ['a call without a response', 1, new Call().start(0)],
    ['a busy call', 486, new Call().start(0).respond(1, 486)],
    ['a cancelled call', 487, new Call().start(0).cancel(1)],
    ['a redirected call', -302, new Call().start(0).respond(1, 302)],
    ['a REGISTER', -1, new Call({ method: 'REGISTER' }).start(0).respond(1, 200)],
    ['a stored MESSAGE', -202, new Call({ method: 'MESSAGE' }).start(0).respond(1, 202)],
  ])('of %s has Cause-Code %i', (_name, cause, call) => {
    expect(imsOf(sessionOf(call))['Cause-Code']).toBe(cause);
  });

  it('holds the place of the request when only the response has a transit list', () => {
    const call = new Call().start(0).respond(1, 486, { vector: 'transit-ioi="alpha.1,void"' });
    expect(imsOf(sessionOf(call))['Transit-IOI-List']).toEqual(['unknown', 'alpha.1,void']);
  });

  it('leaves out, at any depth, the AVPs that its peer does not know', () => {
    const call = new Call().start(0, { vector: 'related-icid=earlier' }).respond(1, 486);
    const sent = (omitAvps: any[]): any =>
      requestOf({ session: sessionOf(call) } as any, 'event', {}, { ...diameter, omitAvps }).avps;
    const [whole, less] = [sent([]), sent(['Related-IMS-Charging-Identifier'])];
    expect(less).not.toEqual(whole);
    delete whole['Service-Information']['IMS-Information']['Related-IMS-Charging-Identifier'];
    expect(less).toEqual(whole);
  });

  it('keeps the types of IOI apart', () => {
    const call = new Call()
      .start(0, { vector: 'orig-ioi="Type 1visited.example"' })
      .respond(1, 486);
    expect(imsOf(sessionOf(call))['Inter-Operator-Identifier']).toMatchObject([
      { 'Originating-IOI': 'Type 1visited.example' },
    ]);
  });

  it.each([
    '3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001011A2B00C3D4E;network-provided',
    '3GPP-GERAN;cgi-3gpp=0010200AB00CD',
    '3GPP-UTRAN-FDD;utran-sai-3gpp=0010200AB00CD',
    'IEEE-802.11;i-wlan-node-id=0A1B2C3D4E5F',
    'ADSL2+;dsl-location="port 7"',
  ])('gives the access network %s as it was written', (access) => {
    expect(
      imsOf(answered([`P-Access-Network-Info: ${access}`]))['Access-Network-Information'],
    ).toBe(access);
  });
});

describe('a debit', () => {
  const unitsOf = (session: any) =>
    (debitAvps(session, diameter) as any)['Multiple-Services-Credit-Control'][
      'Requested-Service-Unit'
    ];

  it('counts each second begun of a call, and one unit for a MESSAGE', () => {
    expect(unitsOf(answered([]))).toEqual({ 'CC-Time': 2 });
    const message = sessionOf(new Call({ method: 'MESSAGE' }).start(0).respond(1, 200));
    expect(unitsOf(message)).toEqual({ 'CC-Service-Specific-Units': 1n });
  });

  it.each([
    [[], 'tel:+12025550123', 0, '12025550123'],
    [
      ['P-Served-User: <sip:pbx@home1.example>;sescase=orig'],
      undefined,
      2,
      'sip:pbx@home1.example',
    ],
    [
      ['P-Served-User: <sip:bob@home2.example>;sescase=term'],
      undefined,
      2,
      'sip:alice@home1.example',
    ],
  ])('falls on the calling side, given %j and %s', (headers, from, type, data) => {
    expect(debitAvps(answered(headers, from), diameter)['Subscription-Id']).toEqual({
      'Subscription-Id-Type': type,
      'Subscription-Id-Data': data,
    });
  });
});

describe('an answer', () => {
  const request = { ...baseRequest(272, { 'Session-Id': 'ours' }), hopByHopId: 1 };
  const experimental = {
    'Result-Code': null,
    'Experimental-Result': { 'Experimental-Result-Code': 5199 },
  };

  it.each<[number, Avps, string, string]>([
    [2002, {}, 'accepted', '2002 limited success'],
    [4011, {}, 'accepted', '4011 credit control not applicable'],
    [3004, { 'Session-Id': null }, 'deferred', '3004 too busy'],
    [3006, {}, 'deferred', '3006 redirect indication'],
    [4002, {}, 'deferred', '4002 out of space'],
    [4010, {}, 'refused', '4010 end user service denied'],
    [
      2001,
      { 'Multiple-Services-Credit-Control': { 'Result-Code': 4012 } },
      'refused',
      '4012 credit limit reached',
    ],
    [0, experimental, 'refused', '5199'],
    [
      5004,
      { 'Failed-AVP': Buffer.from('000004ef', 'hex'), 'Error-Message': 'cell 00C3D4E' },
      'refused',
      '5004 invalid AVP value (AVP 1263)',
    ],
    [0, { 'Result-Code': null }, 'unanswered', 'the answer has no Result-Code'],
    [2001, { 'Session-Id': 'theirs' }, 'unanswered', 'the answer is for another Session-Id'],
  ])('of %i with %j is %s', (code, avps, outcome, reason) => {
    expect(verdictOf(request, answerTo(request, code, avps))).toMatchObject({ outcome, reason });
  });
});

describe('the settings', () => {
  const peer = { address: 'ccf1', kind: 'ccf', host: '127.0.0.1' };

  it.each([
    [
      { chargingFunctions: [peer, { ...peer, address: 'x', aliases: ['aaa://CCF1'] }] },
      /ccf ccf1 is listed twice/,
    ],
    [{ chargingFunctions: [{ ...peer, tlsCaFile: 'ca.pem' }] }, /needs tls: true/],
    [{ chargingFunctions: [{ ...peer, tls: true, tlsKeyFile: 'key.pem' }] }, /go together/],
    [{ chargingFunctions: [{ ...peer, omitAvps: ['Session-Id'] }] }, /name of a 3GPP AVP/],
    [{ diameter: { watchdogInterval: '1s' } }, /from 6s/],
    [{ diameter: { originHost: 'a;b' } }, /domain name/],
  ])('refuse %j', (settings, message) => {
    expect(() => chargingFunctionSettings.parse(settings)).toThrow(message);
  });
});
