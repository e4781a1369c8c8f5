import { describe, expect, it } from '@jest/globals';

import { chargingFunctionSettings } from '../../../../src/charging-functions/settings.js';
import { verdictOf } from '../../../../src/charging-functions/peers/verdict.js';
import type { Avps } from '../../../../src/diameter/avp.js';
import { answerTo, baseRequest } from '../../../../src/diameter/base-messages.js';
import { at, Call } from '../../../support/call.js';
import { correlate } from '../../../support/correlate.js';
import { requestsOf } from '../../../support/records.js';

const sessionOf = (call: Call) => correlate(call.events)[0];
const answered = (headers: string[], from = 'sip:alice@home1.example') =>
  sessionOf(new Call({ from }).start(0, { headers }).respond(5, 200).bye(6.001));

/** IMS-Information in the last record for the CCF. */
const imsOf = (session: any) =>
  requestsOf(session, 'ccf').at(-1)['Service-Information']['IMS-Information'];

const ending = { headers: ['Contact: <sip:alice@ue.example>', 'Expires: 0'] };

describe('a record', () => {
  it.each([
    ['a call that ended', 0, new Call().talk(0, 10)],
    ['a call without a BYE', 1, new Call().start(0).respond(5, 200)],
    ['a call without a response', 1, new Call().start(0)],
    ['a busy call', 486, new Call().start(0).respond(1, 486)],
    ['a cancelled call', 487, new Call().start(0).cancel(1)],
    ['a redirected call', -302, new Call().start(0).respond(1, 302)],
    ['a REGISTER', -1, new Call({ method: 'REGISTER' }).start(0).respond(1, 200)],
    ['a deregistration', -3, new Call({ method: 'REGISTER' }).start(0, ending).respond(1, 200)],
    ['a refused one', 403, new Call({ method: 'REGISTER' }).start(0, ending).respond(1, 403)],
    ['a subscription', -1, new Call({ method: 'SUBSCRIBE' }).start(0).respond(1, 200)],
    ['the end of one', -2, new Call({ method: 'SUBSCRIBE' }).start(0, ending).respond(1, 200)],
    ['a stored MESSAGE', -202, new Call({ method: 'MESSAGE' }).start(0).respond(1, 202)],
  ])('of %s has Cause-Code %i', (_name, cause, call) => {
    expect(imsOf(sessionOf(call))['Cause-Code']).toBe(cause);
  });

  it('holds the place of the request when only the response has a transit list', () => {
    const call = new Call().start(0).respond(1, 486, { vector: 'transit-ioi="alpha.1,void"' });
    expect(imsOf(sessionOf(call))['Transit-IOI-List']).toEqual(['unknown', 'alpha.1,void']);
  });

  it('has the media, the release cause, the routing number and the trunk groups', () => {
    const session = {
      ...answered([]),
      media: [{ type: 'audio' }, { type: 'video' }],
      releaseCause: { protocol: 'Q.850', code: 16 },
      routing: { routingNumber: '+12025440000', incomingTrunk: 'in-1', outgoingTrunk: 'out-2' },
    };
    const [start, stop] = requestsOf(session, 'ccf');
    expect([start['Acct-Session-Time'], stop['Acct-Session-Time']]).toEqual([null, 2]);
    expect(start['Service-Information']['IMS-Information']['Reason-Header']).toBeNull();
    expect(imsOf(session)).toMatchObject({
      'SDP-Media-Component': [{ 'SDP-Media-Name': 'm=audio' }, { 'SDP-Media-Name': 'm=video' }],
      'Reason-Header': 'Q.850;cause=16',
      'Number-Portability-Routing-Information': '+12025440000',
      'Trunk-Group-Id': { 'Incoming-Trunk-Group-Id': 'in-1', 'Outgoing-Trunk-Group-Id': 'out-2' },
    });
  });

  it("gives the caller's place and trunk to the caller's part, and the way out to the last", () => {
    const call = answered(['P-Access-Network-Info: 3GPP-GERAN', 'P-Visited-Network-ID: abroad']);
    const session = {
      ...call,
      charges: [],
      durationMs: 60_000,
      endedAt: at(65),
      routing: { routingNumber: '+1900', incomingTrunk: 'in-1', outgoingTrunk: 'out-2' },
      chargedParties: [
        { party: call.callingParty, role: 'caller', to: call.calledParty, durationMs: 60_000 },
        { party: call.calledParty, role: 'transferor', to: 'tel:+19005550142', durationMs: 20_000 },
      ],
    };
    const records = requestsOf(session, 'ccf');
    expect(records.map((avps) => avps['Event-Timestamp'].toISOString())).toEqual(
      [5, 65, 45, 65].map(at),
    );
    expect([1, 3].map((n) => records[n]['Service-Information']['IMS-Information'])).toMatchObject([
      {
        'Called-Party-Address': call.calledParty,
        'Access-Network-Information': '3GPP-GERAN',
        'IMS-Visited-Network-Identifier': 'abroad',
        'Number-Portability-Routing-Information': null,
        'Trunk-Group-Id': { 'Incoming-Trunk-Group-Id': 'in-1', 'Outgoing-Trunk-Group-Id': null },
      },
      {
        'Called-Party-Address': 'tel:+19005550142',
        'Access-Network-Information': null,
        'IMS-Visited-Network-Identifier': undefined,
        'Number-Portability-Routing-Information': '+1900',
        'Trunk-Group-Id': { 'Incoming-Trunk-Group-Id': null, 'Outgoing-Trunk-Group-Id': 'out-2' },
      },
    ]);
  });

  it('says so if nobody is to be charged for it', () => {
    const marks = ['call', 'emergency'].map((kind) =>
      imsOf({ ...answered([]), kind, charges: [] }),
    );
    expect(marks.map((ims) => ims['Service-Specific-Info'])).toEqual([
      null,
      { 'Service-Specific-Data': 'no-charge' },
    ]);
  });

  it('gives a forwarded part the originating role for a peer that wants it', () => {
    const call = new Call({ to: 'tel:+12025550100' }).start(0, {
      uri: 'tel:+19005550142',
      headers: ['Diversion: <tel:+12025550100>;reason=unconditional'],
    });
    const session = sessionOf(call.respond(5, 200).bye(9));
    const roleFor = (peer: object) =>
      requestsOf(session, 'ccf', peer).at(-1)['Service-Information']['IMS-Information'][
        'Role-Of-Node'
      ];
    expect([roleFor({}), roleFor({ forwardingRole: 'originating' })]).toEqual([2, 0]);
  });

  const id = (hex: string) => ({
    'Access-Network-Charging-Identifier-Value': Buffer.from(hex, 'hex'),
  });
  const [audio, video] = ['m=audio', 'm=video'].map((name) => ({ 'SDP-Media-Name': name }));

  // prettier-ignore
  it.each<[string, string | undefined, object[]]>([
    ['ggsn=[2001:db8::9];gcid=a1b', '2001:db8::9', [{ ...audio, '3GPP-Charging-Id': Buffer.from('00000a1b', 'hex') }, video]],
    ['pdngw=pgw.example;ecid=nonsense', undefined, [audio, video]],
    [
      'pdngw=192.0.2.9;eps-info="eps-item=1;eps-sig=yes;ecid=01,eps-item=2;eps-sig=no;ecid=0B;flow-id=({2,1},{2,2}),eps-item=3;eps-sig=no;ecid=0A;flow-id=({1,1})"',
      '192.0.2.9',
      [{ ...audio, ...id('0a') }, { ...video, ...id('0b') }],
    ],
  ])('gives the gateway and the bearers of %s', (vector, gateway, components) => {
    const call = new Call().start(0, { vector }).respond(5, 200).bye(9);
    const session = { ...sessionOf(call), media: [{ type: 'audio' }, { type: 'video' }] };
    const [{ 'Service-Information': sent }] = requestsOf(session, 'ccf');
    expect(sent['PS-Information']?.['GGSN-Address']).toBe(gateway);
    expect(sent['IMS-Information']['SDP-Media-Component']).toEqual(components);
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
    'G.FAST;dsl-location=port7',
    'IEEE-802.3ah;fiber-location="olt 1"',
    'DOCSIS;eth-location=cmts1;network-provided',
  ])('gives the access network %s as it was written', (access) => {
    expect(
      imsOf(answered([`P-Access-Network-Info: ${access}`]))['Access-Network-Information'],
    ).toBe(access);
  });
});

describe('a debit', () => {
  const unitsOf = (session: any) =>
    requestsOf(session, 'ecf')[0]['Multiple-Services-Credit-Control']['Requested-Service-Unit'];

  it('counts each second begun of a call, and one unit for a MESSAGE', () => {
    expect(unitsOf(answered([]))).toEqual({ 'CC-Time': 2 });
    const message = sessionOf(new Call({ method: 'MESSAGE' }).start(0).respond(1, 200));
    expect(unitsOf(message)).toEqual({ 'CC-Service-Specific-Units': 1n });
  });

  const alice = 'sip:alice@home1.example';
  it.each([
    ['tel:+1-202-555-0123', [], ['0 12025550123']],
    ['tel:5550123', [], ['4 tel:5550123']],
    ['sip:+12025550123@home1.example', [], ['2 sip:+12025550123@home1.example', '0 12025550123']],
    [alice, [alice, 'tel:+12025550123'], [`2 ${alice}`, '0 12025550123']],
    ['tel:+12025550123', ['tel:+12025550123', alice], ['0 12025550123', `2 ${alice}`]],
    ['sip:pbx@home1.example', [alice, 'tel:+12025550123'], ['2 sip:pbx@home1.example']],
  ])('names %s, of a call asserted as %j, by %j', (payer, assertedIdentities, ids) => {
    const session = { ...answered([], payer), assertedIdentities };
    const [{ 'Subscription-Id': sent }] = requestsOf(session, 'ecf');
    expect(sent.map((id: object) => Object.values(id).join(' '))).toEqual(ids);
  });

  const granting = (units: Avps): Avps => ({ 'Granted-Service-Unit': units });
  const inService = (avps: Avps): Avps => ({ 'Multiple-Services-Credit-Control': avps });
  const [minute, message] = [{ 'CC-Time': 60 }, { 'CC-Service-Specific-Units': 1n }];

  it.each<[string, Avps, Avps, string, number | undefined]>([
    ['whole', minute, inService(granting(minute)), 'accepted', 60],
    ['more', minute, inService(granting({ 'CC-Time': 3600 })), 'accepted', 60],
    ['in part', minute, inService(granting({ 'CC-Time': 20 })), 'short', 20],
    ['nothing, at the top', minute, granting({ 'CC-Time': 0 }), 'short', 0],
    [
      'in part, twice over',
      minute,
      { ...granting({ 'CC-Time': 30 }), ...inService(granting({ 'CC-Time': 30 })) },
      'short',
      30,
    ],
    ['no message', message, inService(granting({ 'CC-Service-Specific-Units': 0n })), 'short', 0],
    ['no amount', minute, {}, 'accepted', undefined],
  ])('that is granted %s', (_name, units, answer, outcome, granted) => {
    const request = {
      ...baseRequest(272, inService({ 'Requested-Service-Unit': units })),
      hopByHopId: 1,
    };
    const verdict = verdictOf(request, answerTo(request, 2001, answer));
    expect([verdict.outcome, verdict.grantedUnits]).toEqual([outcome, granted]);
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
    [{ chargingFunctions: [{ ...peer, kind: 'ecf', callRecords: 'event' }] }, /is for a ccf/],
    [{ diameter: { watchdogInterval: '1s' } }, /from 6s/],
    [{ diameter: { originHost: 'a;b' } }, /domain name/],
  ])('refuse %j', (settings, message) => {
    expect(() => chargingFunctionSettings.parse(settings)).toThrow(message);
  });
});
