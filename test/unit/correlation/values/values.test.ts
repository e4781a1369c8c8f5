import { describe, expect, it } from '@jest/globals';

import { Call } from '../../../support/call.js';
import { codesOf, sessionOf } from '../flows.js';

const first = { seenBy: ['pcscf'] };
const second = { seenBy: ['scscf'] };

describe('the icid', () => {
  it("is the last attempt's, and a new one for a retry is no change", () => {
    const retry = new Call({ icid: 'second' }).start(2, { cseq: 2 }).respond(3, 486, { cseq: 2 });
    expect(sessionOf(new Call({ icid: 'first' }).start(0).respond(1, 407), retry)).toMatchObject({
      icid: 'second',
      otherIcids: ['first'],
      findings: [],
    });
  });

  it('is the one nearest the caller when a node changes it', () => {
    const near = new Call({ icid: 'near' }).start(0, first).respond(1, 486, first);
    const session = sessionOf(near, new Call({ icid: 'far' }).start(0, second));
    expect(session).toMatchObject({
      icid: 'near',
      findings: [{ code: 'icid-changed', node: 'scscf' }],
    });
  });

  it('may be missing, and the call is billed all the same', () => {
    const session = sessionOf(new Call({ icid: null }).talk(0, 60));
    expect([session.durationMs, codesOf(session)]).toEqual([60_000, ['missing-icid']]);
  });

  it('is still used when the rest of its header is broken', () => {
    const session = sessionOf(new Call().start(0, { vector: 'orig-ioi="open' }).respond(1, 486));
    expect(session.icid).toBe('icid-1');
    expect(codesOf(session)).toContain('malformed-header');
  });
});

describe('the parties', () => {
  it('take the asserted identity of any hop over From', () => {
    const headers = ['P-Asserted-Identity: "A" <SIP:+15550100@HOME1.example;user=phone>, <tel:+1>'];
    const call = new Call({ from: 'sip:anonymous@anonymous.invalid' })
      .start(0, first)
      .start(0, { ...second, headers });
    expect(sessionOf(call).callingParty).toBe('sip:+15550100@home1.example');
  });

  it('take the Request-URI that the first hop saw', () => {
    const retargeted = new Call({ to: 'sip:bob@192.0.2.7' }).start(0, second);
    expect(sessionOf(new Call().start(0, first), retargeted).calledParty).toBe(
      'sip:bob@home2.example',
    );
  });
});

describe('the IOIs', () => {
  it('prefer the home networks to a visited one, and keep every pair', () => {
    const call = new Call()
      .start(0, { ...first, vector: 'orig-ioi="Type 1 visited"' })
      .start(0, { ...second, vector: 'orig-ioi=home1' })
      .respond(5, 200, { ...second, vector: 'term-ioi=home2' })
      .respond(5, 200, { ...first, vector: 'term-ioi="Type 1 home1"' });
    expect(sessionOf(call)).toMatchObject({
      origIoi: 'home1',
      termIoi: 'home2',
      ioiPairs: [
        { type: 1, orig: 'visited', term: 'home1' },
        { type: 2, orig: 'home1', term: 'home2' },
      ],
    });
  });

  it('take a final response before a provisional one', () => {
    const call = new Call()
      .start(0)
      .respond(1, 183, { vector: 'term-ioi=early' })
      .respond(5, 200, { vector: 'term-ioi=final' });
    expect(sessionOf(call).termIoi).toBe('final');
  });

  it('merge transit lists by index, a name beating void, and report a gap', () => {
    const call = new Call()
      .start(0, { ...first, vector: 'transit-ioi="void"' })
      .start(0, { ...second, vector: 'transit-ioi="alpha.1,void,delta.4"' })
      .respond(1, 486);
    const session = sessionOf(call);
    expect(session.transitIoi.request).toEqual([
      { name: 'alpha', index: 1 },
      { name: null, index: 2 },
      { name: 'delta', index: 4 },
    ]);
    expect(codesOf(session)).toEqual(['transit-ioi-gap']);
  });
});
