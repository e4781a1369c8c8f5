import type { Access, Session } from '../../../correlation/session.js';
import { badge, facts, lines, small } from '../components.js';
import type { Content } from '../dom.js';
import { partyLink } from '../session-list.js';

const withheld = (is: boolean): Content => is && badge('withheld', 'plain');

export function subscriberFacts(session: Session, seesLocations: boolean): HTMLElement {
  const { privacy, access, roaming } = session;
  return facts({
    Caller: [partyLink(session.callingParty), withheld(privacy.caller)],
    Called: [partyLink(session.calledParty), withheld(privacy.callee)],
    'Called as': session.calledPartyId,
    Diversions: lines(session.diversions, (diversion) => [
      [partyLink(diversion.from), ' → ', partyLink(diversion.to)],
      [badge(diversion.reason, 'live'), withheld(diversion.private)],
    ]),
    'Charge to': session.chargeInfo && partyLink(session.chargeInfo),
    'Signed in as': session.authenticatedUser,
    'Number check': session.verstat,
    Served: lines(session.servedUsers, ({ uri, sessionCase, regState }) => [
      partyLink(uri),
      [sessionCase, regState].map((word) => word && badge(word, 'plain')),
    ]),
    Associated: lines(session.associatedUris, partyLink),
    Roaming: roaming !== null && (roaming ? 'yes' : 'no'),
    Visited: session.visitedNetworks.join(', '),
    "Caller's access": accessOf(access.caller, seesLocations),
    "Callee's access": accessOf(access.callee, seesLocations),
  });
}

/** Without the `location` scope the service leaves out the place, and the type remains. */
function accessOf(access: Access | null, seesLocations: boolean): Content {
  if (!access) return null;
  const { type, mcc, mnc, area, cell, location, networkProvided } = access;
  const parts = [mcc && `${mcc}-${mnc ?? '?'}`, area && `area ${area}`, cell && `cell ${cell}`];
  return [
    [type, ...parts, location].filter(Boolean).join(', '),
    badge(networkProvided ? 'from the network' : 'from the handset', 'plain'),
    !seesLocations && small('Any location is hidden: this needs a key with the scope location.'),
  ];
}
