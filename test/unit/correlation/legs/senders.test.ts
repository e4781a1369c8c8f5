import { describe, expect, it } from '@jest/globals';

import { mergeLeg, newLeg } from '../../../../src/correlation/legs/leg.js';
import { sightingOf, type Sighting } from '../../../../src/correlation/legs/sighting.js';
import { decodeRecord } from '../../../../src/events/decode-record.js';
import type { SipEvent } from '../../../../src/events/event.js';
import { Call } from '../../../support/call.js';
import { caseLines } from '../../../support/cases.js';
import { correlate } from '../../../support/correlate.js';
import { inbound, outbound } from '../../../support/relay.js';
import { codesOf, sessionOf } from '../flows.js';

describe('the digest user', () => {
  const credentials = (user: string, realm = 'home', header = 'Proxy-Authorization') =>
    `${header}: Digest username="${user}", realm="${realm}", nonce="n", response="secret"`;
  const afterChallenge = (...headers: string[]) =>
    new Call()
      .start(0, { headers: [credentials('stale')] })
      .respond(0.1, 407, { headers: ['Proxy-Authenticate: Digest realm="home", nonce="n"'] })
      .start(0.2, { cseq: 2, headers })
      .respond(5, 200, { cseq: 2 })
      .bye(65);
  const [own, other] = [credentials('own'), credentials('victim', 'far')];

  it.each<[string, string[], string | null]>([
    ['is that of the attempt that counts', [own], 'own'],
    ['is read from Authorization too', [credentials('own', 'home', 'Authorization')], 'own'],
    ['is not one that the sender adds for another realm', [other, own], 'own'],
    ['is unknown if the sender adds one for the same realm', [credentials('victim'), own], null],
    ['is unknown if its own is hidden behind many', [other, other, other, other, own], null],
    ['is not taken from an earlier attempt', [], null],
  ])('%s', (_, headers, user) => {
    const session = sessionOf(afterChallenge(...headers));
    expect(session.authenticatedUser).toBe(user);
    expect(JSON.stringify(session)).not.toContain('secret');
  });

  it('is unknown if two are given and no challenge tells them apart', () => {
    const call = new Call().start(0, { headers: [other, own] }).respond(5, 200);
    expect(sessionOf(call).authenticatedUser).toBeNull();
  });
});

describe('node names that differ in case', () => {
  const spelled = <T extends { node: string }>(events: T[], names: string[]) =>
    events.map((event, at) => ({ ...event, node: names[at % names.length]! }));

  it('are one node, with one clock', () => {
    const { events } = new Call({ path: ['sbc'] }).talk(0, 60);
    const session = sessionOf({ events: spelled(events, ['sbc', 'SBC', 'Sbc']) });
    expect(session).toMatchObject({ durationMs: 60_000, hops: [{ node: 'SBC' }] });
    expect(codesOf(session)).toEqual([]);
  });

  it('keep their spelling in a finding', () => {
    const session = sessionOf(new Call({ path: ['SBC'] }).start(0).respond(5, 200));
    expect(session.findings).toMatchObject([{ code: 'missing-bye', node: 'SBC' }]);
  });

  it('are one node on the two legs of a relay', () => {
    const events = [...spelled(inbound(), ['Tap']), ...spelled(outbound(), ['TAP'])];
    expect(correlate(events)).toMatchObject([{ hops: [{ node: 'Tap' }, { node: 'Tap' }] }]);
  });
});

describe('an event that was stored when fewer facts were kept', () => {
  it.each(['invite-lost', 'siprec', 'ussd', 'srvcc-notice'])('is not added again: %s', (name) => {
    const sightings = caseLines(name).map((line) =>
      sightingOf(decodeRecord(Buffer.from(line), { time: null }) as SipEvent, {
        joinHeaders: [],
        keepHeaders: [],
      }),
    );
    const older = sightings.map((seen) => ({
      ...seen,
      headers: seen.headers.filter((header) => !/^:(from|to|mark)$/.test(header.name)),
    }));
    const legOf = (some: Sighting[]) => ({ ...newLeg('a', 'a', 'INVITE'), sightings: some });
    expect(older).not.toEqual(sightings);
    expect(mergeLeg(legOf(older), legOf(sightings))).toEqual(mergeLeg(undefined, legOf(sightings)));
  });
});
