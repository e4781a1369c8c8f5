import { describe, expect, it } from '@jest/globals';

import { headerValues } from '../../../src/sip/message.js';
import { parseNameAddr, tagOf } from '../../../src/sip/name-addr.js';
import { parseMessage } from '../../../src/sip/parse-message.js';
import { bareUri, partyKey } from '../../../src/sip/uri.js';
import { addViaBranches } from '../../../src/sip/via.js';

const message = (...lines: string[]) =>
  ['INVITE sip:bob@b.example SIP/2.0', 'Call-ID: c1', 'CSeq: 7 INVITE', ...lines].join('\r\n');

describe('a message', () => {
  it('gives its start line, Call-ID, CSeq and body', () => {
    expect(parseMessage(message('', 'v=0'))).toMatchObject({
      method: 'INVITE',
      uri: 'sip:bob@b.example',
      status: null,
      callId: 'c1',
      cseq: 7,
      body: 'v=0',
    });
  });

  it('may have bare LF, compact names, any case, and line ends before it', () => {
    expect(parseMessage('\r\n\nsip/2.0 486 Busy\nI : c1\nCSEQ:7  invite\n\n')).toMatchObject({
      method: 'INVITE',
      status: 486,
      callId: 'c1',
      cseq: 7,
    });
  });

  it('has its folded lines joined and its repeated headers kept in order', () => {
    const { headers } = parseMessage(message('v: a', ' \t;b', 'no colon', 'Via:', '\tc'));
    expect(headerValues(headers, 'via')).toEqual(['a ;b', 'c']);
  });

  it('takes no header from its body', () => {
    expect(headerValues(parseMessage(message('', 'Via: x')).headers, 'via')).toEqual([]);
  });

  it.each([
    ['GET / HTTP/1.1\r\n\r\n', 'not a SIP request or status line'],
    ['SIP/2.0 2000 OK\r\nCall-ID: c\r\nCSeq: 1 BYE', 'not a SIP request or status line'],
    ['SIP/2.0 200 OK\r\nCSeq: 1 BYE', 'no Call-ID'],
    ['SIP/2.0 200 OK\r\nCall-ID: c', 'no CSeq'],
    ['SIP/2.0 200 OK\r\nCall-ID: c\r\nCSeq: BYE', 'CSeq is not a number and a method'],
  ])('such as %j is refused with its cause', (text, cause) => {
    expect(() => parseMessage(text)).toThrow(cause);
  });
});

describe('an address', () => {
  it.each([
    ['<sip:a@x;lr>;tag=1', 'sip:a@x;lr', '1'],
    ['sip:a@x;TAG = 1', 'sip:a@x', '1'],
    ['"A <b>;tag=9" <sip:a@x>', 'sip:a@x', ''],
    ['A <sip:a@x;tag=9>;p=";tag=8";tag=1', 'sip:a@x;tag=9', '1'],
    ['sip:a@x;+sip.instance="<urn:u>";tag=1', 'sip:a@x', '1'],
  ])('%s has its URI and tag', (text, uri, tag) => {
    expect([parseNameAddr(text).uri, tagOf(text)]).toEqual([uri, tag]);
  });

  it.each([
    ['SIP:Alice:secret@HOME.example:5060;lr?x=1', 'sip:Alice@home.example:5060'],
    ['sip:+1555;npdi@home.example;user=phone', 'sip:+1555@home.example'],
    ['tel:+1555;phone-context=x', 'tel:+1555'],
    ['no scheme', null],
  ])('%s is given as %s', (uri, bare) => {
    expect(bareUri(uri)).toBe(bare);
  });

  it('is one party as a tel and as a sip URI', () => {
    expect(partyKey('sip:+1-555-0100@home.example')).toBe(partyKey('tel:+15550100'));
    expect(partyKey('sip:100@a.example')).not.toBe(partyKey('sip:100@b.example'));
  });
});

it('Via gives the branch of each entry, or its address if it has none', () => {
  const branches: string[] = [];
  addViaBranches('SIP/2.0/UDP a;rport;branch=z1;x="1,2", SIP/2.0/TCP b ; Branch = z2', branches);
  addViaBranches('SIP/2.0/UDP old;received=192.0.2.1', branches);
  expect(branches).toEqual(['z1', 'z2', 'SIP/2.0/UDP old']);
});
