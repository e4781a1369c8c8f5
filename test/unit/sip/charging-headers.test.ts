import { describe, expect, it } from '@jest/globals';

import {
  addressKey,
  parseChargingFunctionAddresses,
} from '../../../src/sip/p-charging-function-addresses.js';
import { parseChargingVector } from '../../../src/sip/p-charging-vector.js';

describe('P-Charging-Vector', () => {
  it('gives every parameter of RFC 7315, and keeps unknown ones', () => {
    const text =
      'ICID-Value="a;\\"b" ; icid-generated-at=[2001:db8::1];orig-ioi="Type 1 v";term-ioi=h2;' +
      'transit-ioi="t.1,void,u.5";related-icid=r;related-icid-generated-at=as;ggsn=g;flag';
    expect(parseChargingVector(text)).toEqual({
      value: {
        icid: 'a;"b',
        icidGeneratedAt: '[2001:db8::1]',
        origIoi: { type: 1, name: 'v' },
        termIoi: { type: 2, name: 'h2' },
        transitIoi: [
          { name: 't', index: 1 },
          { name: null, index: 2 },
          { name: 'u', index: 5 },
        ],
        relatedIcid: 'r',
        relatedIcidGeneratedAt: 'as',
        extensions: [
          { name: 'ggsn', value: 'g' },
          { name: 'flag', value: null },
        ],
      },
      problem: null,
    });
  });

  it("takes the draft's name for the icid", () => {
    expect(parseChargingVector('icid=x').value.icid).toBe('x');
  });

  it.each([
    ['orig-ioi=h', null, 'icid-value is missing'],
    ['icid-value=;orig-ioi=h', null, 'icid-value is empty'],
    ['icid-value=x;icid-value=y;orig-ioi=h', 'x', 'icid-value is given twice'],
    ['icid-value=x;term-ioi="open;orig-ioi=h', 'x', 'a quote is not closed'],
  ])('%s costs only what is wrong in it', (text, icid, problem) => {
    expect(parseChargingVector(text)).toMatchObject({
      value: { icid, origIoi: { name: 'h' } },
      problem,
    });
  });
});

describe('P-Charging-Function-Addresses', () => {
  it.each([
    ['RFC 7315', 'ccf-2=b; ecf=e, ccf=a'],
    ['RFC 3455', 'ccf=a; ccf=b; ecf=e; ccf=a'],
    ['the draft', 'CCF2=b;ccf1="a";ecf1=e'],
  ])('is read in the order of %s', (_, text) => {
    expect(parseChargingFunctionAddresses(text)).toEqual({
      value: { ccf: ['a', 'b'], ecf: ['e'], extensions: [] },
      problem: null,
    });
  });

  it('keeps the parameters of an unquoted Diameter URI with it', () => {
    expect(parseChargingFunctionAddresses('ccf=aaa://a;transport=tcp;ccf=b').value.ccf).toEqual([
      'aaa://a;transport=tcp',
      'b',
    ]);
  });

  it.each([
    ['"aaa://CCF.example:3868;transport=tcp"', 'ccf.example'],
    ['[2001:DB8::1]', '2001:db8::1'],
    ['ccf.example:3869', 'ccf.example:3869'],
  ])('knows %s as %s', (address, key) => {
    expect(addressKey(address)).toBe(key);
  });
});
