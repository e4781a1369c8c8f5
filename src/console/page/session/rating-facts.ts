import type { Session } from '../../../correlation/session.js';
import { code, facts, lines, link } from '../components.js';
import { duration } from '../format.js';
import { partyLink } from '../session-list.js';

export function ratingFacts(session: Session): HTMLElement {
  const { kind, startedAt, ringingAt, releaseCause, routing, transfer, expires } = session;
  return facts({
    Kind: kind ? link({ kind }, kind) : 'unknown',
    'Rang after': startedAt && ringingAt && duration(Date.parse(ringingAt) - Date.parse(startedAt)),
    'Release cause': releaseCause && `${releaseCause.protocol} ${releaseCause.code}`,
    Media: lines(session.media, ({ type, durationMs }) =>
      durationMs === null ? type : `${type}, ${duration(durationMs)}`,
    ),
    Expires: expires !== null && duration(expires * 1000),
    'Routed to': code(routing.destination),
    'Routing number': routing.routingNumber,
    'Phone context': routing.phoneContext,
    'Came in': [routing.sourceHost, routing.incomingTrunk].filter(Boolean).join(', '),
    'Went out': [routing.destinationHost, routing.outgoingTrunk].filter(Boolean).join(', '),
    'Referred by': transfer?.by && partyLink(transfer.by),
    Headers: lines(Object.entries(session.headers), (header) => code(header.join(': '))),
    Replaces: transfer?.replaces && link({ q: transfer.replaces }, code(transfer.replaces)),
  });
}
