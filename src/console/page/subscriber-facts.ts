import type { Access, Session } from '../../correlation/session.js';
import { badge, facts, lines, link } from './components.js';
import type { Content } from './dom.js';
import { duration } from './format.js';

export const partyLink = (uri: string | null): Content => (uri ? link({ q: uri }, uri) : 'unknown');

const withheld = (is: boolean): Content => is && badge('withheld', 'plain');

export function subscriberFacts(session: Session): HTMLElement {
  const { privacy, access, roaming } = session;
  return facts({
    Caller: [partyLink(session.callingParty), withheld(privacy.caller)],
    Called: [partyLink(session.calledParty), withheld(privacy.callee)],
    'Called as': session.calledPartyId,
    Diversions: lines(session.diversions, (diversion) => [
      [partyLink(diversion.from), ' → ', partyLink(diversion.to)],
      [badge(diversion.reason, 'live'), withheld(diversion.private)],
    ]),
    'Who pays': lines(session.chargedParties, ({ party, role, to, durationMs }) => [
      [partyLink(party), badge(role, 'plain'), ' → ', partyLink(to)],
      durationMs !== null && `, ${duration(durationMs)}`,
    ]),
    'Charge to': session.chargeInfo && partyLink(session.chargeInfo),
    'Number check': session.verstat,
    Served: lines(session.servedUsers, ({ uri, sessionCase, regState }) => [
      partyLink(uri),
      [sessionCase, regState].map((word) => word && badge(word, 'plain')),
    ]),
    Associated: lines(session.associatedUris, partyLink),
    Roaming: roaming !== null && (roaming ? 'yes' : 'no'),
    Visited: session.visitedNetworks.join(', '),
    "Caller's access": accessOf(access.caller),
    "Callee's access": accessOf(access.callee),
  });
}

/** Without the `location` scope the service leaves out the place, and the type remains. */
function accessOf(access: Access | null): Content {
  if (!access) return null;
  const { type, mcc, mnc, area, cell, location, networkProvided } = access;
  const parts = [mcc && `${mcc}-${mnc ?? '?'}`, area && `area ${area}`, cell && `cell ${cell}`];
  return [
    [type, ...parts, location].filter(Boolean).join(', '),
    badge(networkProvided ? 'from the network' : 'from the handset', 'plain'),
  ];
}
