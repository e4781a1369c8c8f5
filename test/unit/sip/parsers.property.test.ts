import { readdirSync } from 'node:fs';

import { describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { accessChargingIn } from '../../../src/sip/access-charging.js';
import { parseAddresses } from '../../../src/sip/address-list.js';
import { bodyPartsOf } from '../../../src/sip/body.js';
import { parseCellId } from '../../../src/sip/cell-id.js';
import { parseDigest } from '../../../src/sip/digest.js';
import { parseDiversion } from '../../../src/sip/diversion.js';
import {
  bindingSeconds,
  parseSessionExpires,
  parseSubscriptionState,
} from '../../../src/sip/expires.js';
import { headerName } from '../../../src/sip/header-name.js';
import { parseHistoryInfo } from '../../../src/sip/history-info.js';
import { hostOf } from '../../../src/sip/host.js';
import { parseIoi } from '../../../src/sip/ioi.js';
import { isReport } from '../../../src/sip/message-report.js';
import { buildMessage, SipError } from '../../../src/sip/message.js';
import { parseNameAddrList, tagOf } from '../../../src/sip/name-addr.js';
import { parseAccessNetworkInfo } from '../../../src/sip/p-access-network-info.js';
import * as addresses from '../../../src/sip/p-charging-function-addresses.js';
import { parseChargingVector } from '../../../src/sip/p-charging-vector.js';
import { parseServedUsers } from '../../../src/sip/p-served-user.js';
import { parseVisitedNetworks } from '../../../src/sip/p-visited-network-id.js';
import { parseMessage } from '../../../src/sip/parse-message.js';
import { parsePrivacy } from '../../../src/sip/privacy.js';
import { parseReason } from '../../../src/sip/reason.js';
import { parseReginfo } from '../../../src/sip/reginfo.js';
import { parseScreenedCallers } from '../../../src/sip/remote-party-id.js';
import { parseReplaces } from '../../../src/sip/replaces.js';
import { hasOtherMessageStream, isOneWay, parseMediaTypes } from '../../../src/sip/sdp.js';
import { callersUuid } from '../../../src/sip/session-id.js';
import { parseParameters, unquote } from '../../../src/sip/syntax.js';
import { parseTransitIoi } from '../../../src/sip/transit-ioi.js';
import { uriParameterOf } from '../../../src/sip/uri-parameters.js';
import { bareUri, digitsOf, partyKey } from '../../../src/sip/uri.js';
import { addViaBranches } from '../../../src/sip/via.js';
import { parseXml } from '../../../src/sip/xml.js';
import { growsLinearly } from '../../support/growth.js';

type Parser = (text: string) => unknown;

/** A whole message may be refused, but only with the error that makes it a reject. */
function refusing(parse: Parser): Parser {
  return (text) => {
    try {
      parse(text);
    } catch (error) {
      if (!(error instanceof SipError)) throw error;
    }
  };
}

const withCseq = (value: string) => [
  { name: 'call-id', value: 'a' },
  { name: 'cseq', value },
];
const REGINFO = '<reginfo xmlns="urn:ietf:params:xml:ns:reginfo" version="0" state="full">';

/** For each file: its parser, and valid text that can be cut anywhere to lead deep into it. */
// prettier-ignore
const PARSERS: Record<string, [Parser, string]> = {
  'address-list': [parseAddresses, '"A \\" b" <sip:+1;a=b@h;c?d=e>;f="g",'],
  'access-charging': [(value) => accessChargingIn([{ name: 'eps-info', value }]), 'ecid=1;flow-id=({1,1}), '],
  body: [(text) => [bodyPartsOf('multipart/mixed;boundary=b', text), bodyPartsOf('message/cpim', text), bodyPartsOf(text, text)], '--b\r\nContent-Type: message/cpim\r\n ;a=b\r\n\r\nTo: a\r\n\r\n'],
  'cell-id': [(text) => parseCellId('3GPP-NR-FDD', 'utran-cell-id-3gpp', text), '001001001A2B000C3D4E5'],
  digest: [parseDigest, 'Digest username="a", realm="home1.example", nonce="b,c"'],
  diversion: [parseDiversion, '<sip:a@h>;reason="x";privacy=full,'],
  expires: [(text) => bindingSeconds([text], text), '<sip:a@h>;expires=60,'],
  'header-name': [headerName, ' Via '],
  'history-info': [parseHistoryInfo, '<sip:a@h;cause=302;target=sip:b%40h?Privacy=history&a=b>;index=1.1;mp=1,'],
  host: [hostOf, '[::1]:5060'],
  ioi: [parseIoi, 'Type 1 home'],
  message: [refusing((text) => buildMessage({ status: 200 }, withCseq(text), '')), '1 INVITE'],
  'message-report': [(content) => isReport({ type: 'message/imdn+xml', content }), '<?xml version="1.0"?> <a:imdn/>'],
  'name-addr': [(text) => [parseNameAddrList(text), tagOf(text)], '"A" <sip:a@h>;tag=1;i="<u>",'],
  'p-access-network-info': [parseAccessNetworkInfo, '3GPP-GERAN;cgi-3gpp="0010200AB00CD";i-wlan-node-id=0a:0b,'],
  'p-charging-function-addresses': [(text) => [addresses.parseChargingFunctionAddresses(text), addresses.addressKey(text)], 'ccf-2=aaa://[::1]:1;transport=tcp,'],
  'p-charging-vector': [parseChargingVector, 'icid-value=a;orig-ioi="Type 1b";transit-ioi="a.1,void";'],
  'p-served-user': [parseServedUsers, '<sip:a@h>;sescase=orig;regstate=reg,'],
  'p-visited-network-id': [parseVisitedNetworks, '"a, b";c=d,e,'],
  'parse-message': [refusing(parseMessage), 'BYE sip:a SIP/2.0\r\ni: a\r\n b\r\nCSeq: 1 BYE\r\n\r\n'],
  privacy: [parsePrivacy, 'id;user,'],
  reason: [parseReason, 'Q.850 ;cause=16;text="a, b",'],
  reginfo: [(text) => parseReginfo(`${REGINFO}${text}</reginfo>`), '<registration aor="sip:a@h" state="active"><contact id="a" state="active"/></registration>'],
  'remote-party-id': [parseScreenedCallers, '<sip:a@h>;party=calling;screen=yes;privacy=full,'],
  replaces: [parseReplaces, 'a@h;to-tag=1;from-tag=2'],
  sdp: [parseMediaTypes, '\r\nm=audio 49170/2 RTP/AVP 0'],
  'expires (session)': [parseSessionExpires, '90 ;refresher=uac'],
  'session-id': [(text) => [callersUuid(text, true), callersUuid(text, false)], 'ab30 ; remote = 00'],
  'expires (subscription)': [parseSubscriptionState, 'active;expires=60;'],
  syntax: [(text) => [parseParameters(text), unquote(text)], 'a = "b\\"" ;<c>;'],
  'sdp marks': [(text) => [isOneWay(text), hasOtherMessageStream(text)], '\nm=message 9 TCP/MSRP *\na=sendonly'],
  'transit-ioi': [parseTransitIoi, 'a.1,void,'],
  uri: [(text) => [partyKey(bareUri(text) ?? text), digitsOf(text)], 'sip:%2B1-2;a:b@h;c?d'],
  'uri-parameters': [(text) => [uriParameterOf(text, 'rn'), uriParameterOf(`;rn=${text}`, 'rn'), uriParameterOf(`;phone-context=+${text}`, 'phone-context')], 'sip:1;rn=%2B1-2@h;tgrp=a?b'],
  via: [(text) => addViaBranches(text, []), 'SIP/2.0/UDP h ; branch = z,'],
  xml: [parseXml, '<a xmlns:b="c" b:d="&amp;"><!--e--><![CDATA[f]]></a>'],
};

const MARKS = [...' \t"\\<>;,=:@?&%.[/1a', '\r\n ', '";', '<,', '<a>', '%3B', '\0', '\ud800'];

it('every file of src/sip has its parser tested here', () => {
  const files = readdirSync(new URL('../../../src/sip', import.meta.url));
  const tested = new Set(Object.keys(PARSERS).map((name) => name.split(' ')[0]));
  expect([...tested].sort()).toEqual(files.map((file) => file.slice(0, -3)).sort());
});

it('the measure of growth tells a quadratic parser from a linear one', () => {
  const spaces = (length: number) => `${' '.repeat(length)}x`;
  expect(growsLinearly((text) => /^ +$/.test(text), spaces)).toBe(true);
  expect(growsLinearly((text) => / +$/.test(text), spaces)).toBe(false);
});

describe.each(Object.entries(PARSERS))('the parser in %s', (_, [parse, sample]) => {
  const cut = fc.nat(sample.length);
  const slice = fc.tuple(cut, cut).map(([a, b]) => sample.slice(Math.min(a, b), Math.max(a, b)));
  const piece = fc.oneof(fc.constantFrom(...MARKS), slice);

  it('throws on no input', () => {
    const text = fc.array(fc.oneof(piece, fc.constant(sample), fc.string({ unit: 'binary' })));
    fc.assert(
      fc.property(text, (pieces) => void parse(pieces.join(''))),
      { seed: 3261, numRuns: 300 },
    );
  });

  it('takes linear time, whatever is repeated and wherever', () => {
    const examples = [sample, ...MARKS].map((unit): [number, string] => [0, unit]);
    fc.assert(
      fc.property(cut, piece.filter(Boolean), (at, unit) =>
        growsLinearly(
          parse,
          (length) => sample.slice(0, at) + unit.repeat(length / unit.length) + sample.slice(at),
        ),
      ),
      { seed: 3261, numRuns: examples.length + 40, examples, endOnFailure: true },
    );
  });
});
