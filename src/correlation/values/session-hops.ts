import type { SessionOrder } from '../joining/session-order.js';
import { icidOf } from '../legs/charging-headers.js';
import type { Hop } from '../legs/hop.js';
import { spellingsIn } from '../legs/node-names.js';
import { isFailure, type Sighting } from '../legs/sighting.js';
import { Byes } from '../outcome/dialogs.js';
import type { SessionHop } from '../session.js';
import { distinct, firstOf } from '../support/lists.js';
import { isoTime } from '../support/time.js';
import type { Evidence } from './evidence.js';
import { preferredIoi } from './iois.js';

/** Each hop as users see it, with its own times, icids and IOIs. */
export function describeHops({ legs, hops }: SessionOrder, evidence: Evidence): SessionHop[] {
  const described = new Map<Hop, SessionHop>();
  const spellings = spellingsIn(evidence.all);
  for (const { view } of legs) {
    const byes = new Byes(view);
    const opening = view.requests
      .concat(view.responses)
      .filter((sighting) => !evidence.isOnLostBranch(sighting));
    const isCall = view.leg.method === 'INVITE';
    for (const hop of view.hops) {
      const node = spellings.get(hop.node) ?? hop.node;
      described.set(hop, describe(hop, node, isCall ? byes : null, opening));
    }
  }
  return distinct(hops.map((hop) => described.get(hop)));
}

/** `byes` is null for a request that is no call. */
function describe(
  hop: Hop,
  name: string,
  byes: Byes | null,
  opening: readonly Sighting[],
): SessionHop {
  const isHere = ({ node }: Sighting): boolean => node === hop.node;
  const [answer] = hop.answers;
  let end = answer ?? lastFailureAt(hop);
  if (answer && byes) end = byes.endOf(hop.answers, byes.requests.filter(isHere));
  const own = opening.filter(isHere);
  return {
    node: name,
    callId: hop.callId,
    role: firstOf(hop.sightings, ({ role }) => role),
    startedAt: isoTime(hop.nearRequests[0]?.time),
    answeredAt: byes ? isoTime(answer?.time) : null,
    endedAt: isoTime(end?.time),
    icids: distinct(hop.sightings.map(icidOf)),
    origIoi: preferredIoi(own, 'origIoi'),
    termIoi: preferredIoi(own, 'termIoi'),
  };
}

function lastFailureAt(hop: Hop): Sighting | undefined {
  const attempt = hop.nearRequests.at(-1)?.cseq;
  return hop.nearResponses.find(
    (response) => isFailure(response) && response.cseq === (attempt ?? response.cseq),
  );
}
