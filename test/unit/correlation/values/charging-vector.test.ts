import { describe, expect, it } from '@jest/globals';

import { Call } from '../../../support/call.js';
import { codesOf, sessionOf } from '../flows.js';

/** A call whose INVITE has these parameters at each of its nodes. */
function withVectors(vectors: string[], status = 200) {
  const path = vectors.map((_, at) => `node${at}`);
  const call = new Call({ path });
  vectors.forEach((vector, at) => call.start(0, { vector, seenBy: [path[at]!] }));
  return sessionOf(call.respond(5, status).bye(65));
}

describe('transit operators', () => {
  it.each<[string[], string, boolean]>([
    [['alpha.1,beta.1'], 'alpha.1 beta.1', true],
    [['alpha.1', 'alpha.1,beta.1', 'alpha.1,beta.1,gamma.2'], 'alpha.1 beta.1 gamma.2', true],
    [['alpha.1', 'beta.1'], 'alpha.1 beta.1', true],
    [['void,beta.1'], 'null.1 beta.1', true],
    [['alpha.1,void,beta.2', 'alpha.1,void,beta.2'], 'alpha.1 null.2 beta.2', true],
    [['alpha.1', 'void,beta.1'], 'alpha.1 beta.1', true],
    [['void,beta.1', 'alpha.1,beta.1'], 'alpha.1 beta.1', true],
    [['alpha.1,alpha.1'], 'alpha.1', true],
    [['alpha.1', 'void,beta.2'], 'alpha.1 beta.2', false],
    [['void', 'alpha.1'], 'alpha.1', false],
    [['alpha.1', 'Alpha.1'], 'alpha.1', false],
  ])('%j are %s', (lists, merged, isMalformed) => {
    const session = withVectors(lists.map((list) => `transit-ioi="${list}"`));
    const entries = session.transitIoi.request.map(({ name, index }) => `${name}.${index}`);
    expect(entries.join(' ')).toBe(merged);
    expect(codesOf(session).includes('malformed-header')).toBe(isMalformed);
  });

  it('of routes that all failed do not share an index', () => {
    const session = withVectors(['transit-ioi="alpha.1"', 'transit-ioi="beta.1"'], 503);
    expect(session.transitIoi.request).toEqual([{ name: 'alpha', index: 1 }]);
  });
});

describe('a comma in a vector', () => {
  it.each([
    ['orig-ioi=one, icid-value=2;orig-ioi=two', ['duplicate-header']],
    ['orig-ioi=one,orig-ioi=two;ICID-Value=2', ['duplicate-header']],
    ['orig-ioi="one" , icid=2', ['duplicate-header']],
    ['term-ioi=two, orig-ioi=one', ['malformed-header']],
    ['x="a, icid-value=2";orig-ioi=one', []],
    ['transit-ioi=alpha.1,beta.2;orig-ioi=one', []],
  ])('%s', (vector, codes) => {
    const session = withVectors([vector]);
    expect(session).toMatchObject({ icid: 'icid-1', otherIcids: [], origIoi: 'one' });
    expect(codesOf(session)).toEqual(codes);
  });
});

describe('a session', () => {
  it('names the host that made its related icid', () => {
    const session = withVectors(['', 'related-icid=r;related-icid-generated-at=192.0.2.7']);
    expect(session.relatedIcidGeneratedAt).toBe('192.0.2.7');
  });

  it.each([
    ['ggsn=192.0.2.9;auth-token=0A;gcid=1F;loopback', 'ggsn=192.0.2.9 gcid=1F'],
    [
      'pdngw=[2001:db8::9];eps-info="eps-item=1;ecid=0A;flow-id=({1,1},{1,2}),eps-item=2;ecid=0B"',
      'pdngw=[2001:db8::9] eps-item=1 ecid=0A flow-id=({1,1},{1,2}) eps-item=2 ecid=0B',
    ],
    ['pdg', 'pdg=null'],
  ])("has the access network's part of %s once", (vector, expected) => {
    const { accessCharging } = withVectors([vector, vector]);
    expect(accessCharging.map(({ name, value }) => `${name}=${value}`).join(' ')).toBe(expected);
  });
});
