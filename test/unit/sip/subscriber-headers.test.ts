import { describe, expect, it } from '@jest/globals';

import { parseAddressList } from '../../../src/sip/address-list.js';
import { bindingSeconds } from '../../../src/sip/expires.js';
import { parseAccessNetworkInfo } from '../../../src/sip/p-access-network-info.js';
import { parseServedUsers } from '../../../src/sip/p-served-user.js';
import { parseVisitedNetworks } from '../../../src/sip/p-visited-network-id.js';

describe('P-Associated-URI', () => {
  it.each([
    ['', []],
    ['sip:a@Home.example, tel:+1', ['sip:a@home.example', 'tel:+1']],
    ['"A, <b>" <sip:a@h;user=phone>;x=1,<tel:+1>', ['sip:a@h', 'tel:+1']],
  ])('reads %j', (text, uris) => {
    const { value, problem } = parseAddressList(text);
    expect([value.map(({ bare }) => bare), problem]).toEqual([uris, null]);
  });

  it('loses only the item that is no URI', () => {
    expect(parseAddressList('nobody, <tel:+1>')).toMatchObject({
      value: [{ bare: 'tel:+1' }],
      problem: 'an item is not a URI',
    });
  });
});

describe('P-Visited-Network-ID', () => {
  it.each([
    ['a.example;x=1, "North, \\"2\\"; east" , a.example', ['a.example', 'North, "2"; east'], null],
    ['a.example, "open', ['a.example'], 'a quote is not closed'],
    [';x=1', [], 'an item has no name'],
    ['', [], 'it is empty'],
  ])('reads %j', (text, value, problem) => {
    expect(parseVisitedNetworks(text)).toEqual({ value, problem });
  });
});

describe('P-Access-Network-Info', () => {
  const itemOf = (text: string) => parseAccessNetworkInfo(text).value[0];

  it.each([
    ['3GPP-GERAN;cgi-3gpp=0010200ab00cd', '001 02 00AB 00CD'],
    ['3GPP-GERAN;CGI-3GPP="31041000AB00CD"', '310 410 00AB 00CD'],
    ['3GPP-UTRAN-FDD;utran-cell-id-3gpp=001011A2B00C3D4E', '001 01 1A2B 00C3D4E'],
    ['3GPP-E-UTRAN;utran-cell-id-3gpp=0010011A2B00C3D4E', '001 001 1A2B 00C3D4E'],
    ['3gpp-e-utran-tdd;utran-cell-id-3gpp=00101001A2B00C3D4E', '001 01 001A2B 00C3D4E'],
    ['3GPP-E-UTRAN-FDD;utran-cell-id-3gpp=001001001A2B00C3D4E', '001 001 001A2B 00C3D4E'],
    ['3GPP-NR-FDD;utran-cell-id-3gpp=00101001A2BF00C3D4E5', '001 01 001A2B F00C3D4E5'],
  ])('decodes %s', (text, parts) => {
    const [mcc, mnc, area, cell] = parts.split(' ');
    expect(itemOf(text)).toMatchObject({ mcc, mnc, area, cell, raw: null });
  });

  it.each([
    ['3GPP-NR-FDD', 'utran-cell-id-3gpp=001011A2B00C3D4E'],
    ['3GPP-E-UTRAN-FDD', 'utran-cell-id-3gpp=0A1011A2B00C3D4E'],
    ['3GPP-E-UTRAN-FDD', 'utran-cell-id-3gpp=001011A2B00C3D4G'],
    ['3GPP-E-UTRAN-FDD', 'cgi-3gpp=0010200AB00CD'],
    ['3GPP2-1X', 'ci-3gpp2=1234567812FFFF;"note"'],
    ['NEW-RADIO', 'utran-cell-id-3gpp=001011A2B00C3D4E'],
  ])('keeps as text what fits no layout: %s;%s', (type, raw) => {
    expect(itemOf(`${type};${raw}`)).toMatchObject({ type, mcc: null, cell: null, raw });
  });

  it.each([
    ['3GPP-NR-TDD', 'utran-cell-id-3gpp=00101001A2B000C3D4E5000007ED9D5', '000C3D4E5'],
    ['3GPP-UTRAN', 'utran-sai-3gpp=001011A2B00FF', '00FF'],
  ])('keeps the text too where it says more than a cell: %s;%s', (type, raw, cell) => {
    expect(itemOf(`${type};${raw}`)).toMatchObject({ mnc: '01', cell, raw });
  });

  it.each([
    ['IEEE-802.11n;i-wlan-node-id=02005e0000aa', '02005E0000AA'],
    ['ADSL2+;dsl-location="rack 4; port 7, a"', 'rack 4; port 7, a'],
    ['GPON;fiber-location=olt1;network-provided', 'olt1'],
  ])('gives the location of %s', (text, location) => {
    expect(itemOf(text)).toMatchObject({ location, cell: null, raw: null });
  });
});

describe('P-Served-User', () => {
  it.each([
    ['<sip:a@h>;sescase=term;regstate=UNREG', 'term', 'unreg', null],
    ['sip:a@h;orig-cdiv;regstate=reg', 'orig-cdiv', 'reg', null],
    ['<sip:a@h>;sescase=orig;orig-cdiv', 'orig-cdiv', null, null],
    ['<sip:a@h;term>', null, null, null],
    ['<sip:a@h>;sescase=both', null, null, 'sescase has an unknown value'],
  ])('reads %s', (text, sessionCase, regState, problem) => {
    expect(parseServedUsers(text)).toEqual({
      value: [{ uri: 'sip:a@h', sessionCase, regState }],
      problem,
    });
  });
});

describe('the lifetime in a REGISTER', () => {
  it.each([
    [['<sip:a>;expires=60, <sip:b>;expires=90'], '3600', 90],
    [['<sip:a>;expires=60', '<sip:b>'], '3600', 3600],
    [['*'], '0', 0],
    [['<sip:a>;expires=0', '<sip:b>'], undefined, null],
    [[], '9'.repeat(400), 2 ** 32 - 1],
    [[], 'soon', null],
  ])('is that of the longest of %j', (contacts, expires, seconds) => {
    expect(bindingSeconds(contacts, expires)).toBe(seconds);
  });
});
