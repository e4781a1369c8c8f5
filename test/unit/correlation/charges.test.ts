import { describe, expect, it } from '@jest/globals';

import { chargesOf } from '../../../src/correlation/charges.js';
import { asRestOfCall } from '../../../src/correlation/rest-of-call.js';
import { at, Call } from '../../support/call.js';
import { correlate } from '../../support/correlate.js';
import { networkOf } from '../../support/records.js';

const URIS: Record<string, string> = {
  alice: 'sip:alice@home1.example',
  bob: 'sip:bob@home1.example',
  pbx: 'sip:pbx@home1.example',
  gateway: 'sip:ipsmgw.home1.example',
  far: 'sip:far@other.example',
  away: 'sip:away@other.example',
  nobody: 'sip:anonymous@anonymous.invalid',
  number: 'tel:+12025550123',
  satellite: 'tel:+881612345678',
};
const nameOf = (uri: string | null) => Object.keys(URIS).find((name) => URIS[name] === uri);
const HOME = '*.home1.example';
const [plain] = correlate(new Call().talk(0, 60).events);

/** `path` is the caller, the callee and whoever the call was diverted to; `served` is `user:case`. */
function call(path: string, served = '', more: object = {}): any {
  const uris = path.split(' ').map((name) => URIS[name]);
  const parts = uris.slice(1).map((to, n) => ({
    party: uris[n],
    role: n === 0 ? 'caller' : 'diverter',
    to,
    durationMs: null,
  }));
  const servedUsers = served
    .split(' ')
    .filter(Boolean)
    .map((user) => ({ uri: URIS[user.split(':')[0]], sessionCase: user.split(':')[1] ?? null }));
  const chargedParties = parts.length > 1 ? parts : [];
  return {
    ...plain,
    charges: [],
    callingParty: uris[0],
    calledParty: uris[1],
    chargedParties,
    servedUsers,
    ...more,
  };
}

/** Each Rf part as `role party>to`, with a `$` if it is debited as well. */
function billed(session: any, homeDomain?: string): string {
  const network = networkOf(homeDomain);
  const debits = chargesOf(session, 'ecf', network).map((charge) => JSON.stringify(charge));
  return chargesOf(session, 'ccf', network)
    .map((charge) => {
      const mark = debits.includes(JSON.stringify(charge)) ? '$' : '';
      return `${charge.role.slice(0, 4)} ${mark}${nameOf(charge.party)}>${nameOf(charge.to)}`;
    })
    .join(', ');
}

describe('the payer', () => {
  it.each([
    // Nothing tells.
    ['far bob', '', undefined, 'orig $far>bob'],
    ['number far', '', HOME, 'orig $number>far'],
    ['alice far', '', '192.0.2.0/24,pcscf1', 'orig $alice>far'],
    ['alice far satellite', '', undefined, 'orig $alice>far, forw far>satellite'],
    ['nobody bob', '', undefined, 'orig nobody>bob'],
    // Outgoing.
    ['alice far', '', HOME, 'orig $alice>far'],
    ['alice far', '', 'pcscf1.home1.example:5060', 'orig $alice>far'],
    ['nobody far', 'alice:orig', HOME, 'orig $alice>far'],
    ['number far', 'pbx:orig', undefined, 'orig $pbx>far'],
    ['far away', 'far', HOME, 'orig $far>away'],
    ['alice bob', 'alice:orig bob:term', undefined, 'orig $alice>bob'],
    ['alice bob', 'bob:term', HOME, 'orig $alice>bob'],
    // Incoming, and in transit.
    ['far bob', 'bob:term', undefined, 'term bob>bob'],
    ['nobody number', 'bob:term', undefined, 'term bob>number'],
    ['bob bob', 'bob:term', undefined, 'term bob>bob'],
    ['far bob', '', HOME, 'term bob>bob'],
    ['nobody bob', '', HOME, 'term bob>bob'],
    ['far away', '', HOME, 'orig far>away'],
    // Diverted.
    ['far bob satellite', '', HOME, 'term bob>bob, forw $bob>satellite'],
    ['far bob satellite', 'bob:orig-cdiv', undefined, 'term bob>bob, forw $bob>satellite'],
    ['far bob satellite', 'bob:term bob:orig', undefined, 'term bob>bob, forw $bob>satellite'],
    ['far number satellite', 'bob:orig-cdiv', undefined, 'term bob>number, forw $bob>satellite'],
    ['alice bob satellite', '', HOME, 'orig $alice>bob, forw $bob>satellite'],
    ['alice far satellite', '', HOME, 'orig $alice>far, forw far>satellite'],
    ['alice far bob', '', HOME, 'orig $alice>far, term bob>bob'],
  ])('of %s, served as "%s" with the home domain %s: %s', (path, served, home, expected) => {
    expect(billed(call(path, served), home)).toBe(expected);
  });

  it('of a leg that the caller added is the one who pays for the call, for its own time', () => {
    const session = call('number far satellite', 'pbx:orig');
    Object.assign(session.chargedParties[1], {
      party: URIS.number,
      role: 'caller',
      durationMs: 20_000,
    });
    expect(chargesOf(session, 'ecf', networkOf())).toMatchObject([
      { party: URIS.pbx, durationMs: 60_000 },
      { party: URIS.pbx, to: URIS.satellite, role: 'originating', durationMs: 20_000 },
    ]);
  });

  it('of a second call under the same icid is its own caller, where nothing tells', () => {
    const session = call('alice pbx far');
    session.chargedParties[1].role = 'caller';
    expect(billed(session)).toBe('orig $alice>pbx, orig $pbx>far');
  });

  const message = { method: 'MESSAGE', kind: 'message', answeredAt: null, durationMs: null };
  it.each([
    ['an emergency call', call('alice number', '', { kind: 'emergency' }), 'orig alice>number'],
    ['a call of 0 ms', call('alice far', '', { durationMs: 0 }), 'orig alice>far'],
    [
      'a report',
      call('alice gateway', '', { ...message, kind: 'message-report' }),
      'orig alice>gateway',
    ],
    ['a message from the gateway', call('gateway far', '', message), 'orig gateway>far'],
    ['a message being delivered', call('alice bob', 'bob:term', message), 'term bob>bob'],
    [
      'a diverted call that failed',
      call('alice bob far', '', { answeredAt: null }),
      'orig alice>bob',
    ],
  ])('of %s is nobody', (_name, session, expected) => {
    expect(billed(session, HOME)).toBe(expected);
  });
});

describe('an access transfer', () => {
  const times = { answeredAt: at(65), endedAt: at(305), durationMs: 240_000 };
  const transfer = call('number satellite', '', { kind: 'access-transfer', ...times });
  const after = (...earlier: any[]) => asRestOfCall(transfer, earlier, 2000);

  it.each([
    [call('alice far'), 'orig $alice>far'],
    [call('far bob'), 'term bob>bob'],
    [call('alice bob far'), 'orig $alice>bob, forw $bob>far'],
    [call('alice far', '', { kind: 'emergency' }), 'orig alice>far'],
  ])('is billed as its call is (%#)', (earlier, expected) => {
    expect(billed(after(earlier), HOME)).toBe(expected);
    expect(after(earlier).durationMs).toBe(240_000);
  });

  it('leaves out a part that was billed whole with its call', () => {
    const forwarded = call('alice bob far');
    forwarded.chargedParties[1].durationMs = 300_000;
    expect(billed(after(forwarded), HOME)).toBe('orig $alice>bob');
  });

  it('goes to the charging functions of its call if it names none', () => {
    const ecf = { candidates: ['ecf1'] };
    expect(after(call('alice far', '', { ecf })).ecf).toEqual(ecf);
  });

  it('is never a call to the transfer number, even if its call is gone', () => {
    expect(after().calledParty).toBeNull();
  });
});
