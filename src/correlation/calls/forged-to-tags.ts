// A customer can put a To tag on its first INVITE, and some switches place the call all the same.
// It would pass for a re-INVITE of a call whose start was missed, but a re-INVITE does not ring.
import type { Leg } from '../legs/leg.js';
import { FACT } from '../legs/message-facts.js';
import { chainOf, dialogOf, isSuccess, valueOf, type Sighting } from '../legs/sighting.js';
import type { Elements } from '../network/elements.js';
import { isEntry } from './call-attempts.js';

const hasToTag = (seen: Sighting): boolean =>
  seen.method === 'INVITE' && seen.status === null && seen.requestUri === null;

/** The leg with each such INVITE as the initial request that it was. */
export function withoutForgedToTags(leg: Leg, elements: Elements): Leg {
  if (elements.isEmpty || !leg.sightings.some(hasToTag)) return leg;
  const dialogsUp = new Set<string>();
  const suspects = new Set<string>();
  const ringing = new Map<string, Sighting>();
  for (const seen of leg.sightings) {
    if (seen.method === 'BYE') dialogsUp.delete(dialogOf(seen));
    else if (isSuccess(seen)) dialogsUp.add(dialogOf(seen));
    else if (hasToTag(seen) && isEntry(seen, elements) && !dialogsUp.has(dialogOf(seen)))
      suspects.add(chainOf(seen));
    else if (valueOf(seen, FACT.to) !== undefined && suspects.has(chainOf(seen)))
      ringing.set(chainOf(seen), seen);
  }
  if (ringing.size === 0) return leg;

  const sightings = leg.sightings.map((seen) => {
    const response = hasToTag(seen) && ringing.get(chainOf(seen));
    if (!response) return seen;
    const [fromUri = '', toUri = ''] = [valueOf(response, FACT.from), valueOf(response, FACT.to)];
    const requestUri = valueOf(seen, FACT.requestUri) ?? toUri;
    return { ...seen, toTag: '', requestUri, fromUri, toUri };
  });
  return { ...leg, sightings, splitFrom: leg.splitFrom ?? leg };
}
