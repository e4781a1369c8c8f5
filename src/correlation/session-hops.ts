import { icidOf } from './charging-headers.js';
import { Byes } from './dialogs.js';
import type { Evidence } from './evidence.js';
import type { Hop } from './hop.js';
import { preferredIoi } from './iois.js';
import type { LegView } from './leg-view.js';
import { distinct, firstOf } from './lists.js';
import type { SessionHop } from './session.js';
import { isFailure, type Sighting } from './sighting.js';
import { isoTime } from './time.js';

/** Each hop of a leg as users see it, with its own times, icids and IOIs. */
export function describeHops(view: LegView, evidence: Evidence): [Hop, SessionHop][] {
  const byes = new Byes(view);
  const opening = [...view.requests, ...view.responses].filter(
    (sighting) => !evidence.isOnLostBranch(sighting),
  );
  return view.hops.map((hop) => {
    const isHere = ({ node }: Sighting): boolean => node === hop.node;
    const isCall = view.leg.method === 'INVITE';
    const [answer] = hop.answers;
    const end = answer
      ? isCall
        ? byes.endOf(hop.answers, byes.requests.filter(isHere))
        : answer
      : lastFailureAt(hop);
    const own = opening.filter(isHere);
    return [
      hop,
      {
        node: hop.node,
        callId: hop.callId,
        role: firstOf(hop.sightings, ({ role }) => role),
        startedAt: isoTime(hop.nearRequests[0]?.time),
        answeredAt: isCall ? isoTime(answer?.time) : null,
        endedAt: isoTime(end?.time),
        icids: distinct(hop.sightings.map(icidOf)),
        origIoi: preferredIoi(own, 'origIoi'),
        termIoi: preferredIoi(own, 'termIoi'),
      },
    ];
  });
}

function lastFailureAt(hop: Hop): Sighting | undefined {
  const attempt = hop.nearRequests.at(-1)?.cseq;
  return hop.nearResponses.find(
    (response) => isFailure(response) && response.cseq === (attempt ?? response.cseq),
  );
}
