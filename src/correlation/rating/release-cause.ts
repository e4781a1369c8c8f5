import { FACT } from '../legs/message-facts.js';
import { isFailure, valuesOf, type Sighting } from '../legs/sighting.js';
import type { Outcome, JudgedLeg } from '../outcome/outcome.js';
import type { ReleaseCause } from '../session.js';
import type { Evidence } from '../values/evidence.js';

/** From the message that ended the session, as any hop saw it: a border may add or drop the header. */
export function releaseCauseOf(
  { end, state, endedBy }: Outcome,
  [, ...relays]: readonly JudgedLeg[],
  evidence: Evidence,
): ReleaseCause | null {
  if (!end) return null;
  const isEnd = (seen: Sighting): boolean =>
    seen.method === end.method &&
    seen.status === end.status &&
    seen.cseq === end.cseq &&
    seen.fromTag === end.fromTag &&
    seen.toTag === end.toTag;
  const isRefusal = (seen: Sighting): boolean => isFailure(seen) && seen.cseq === end.cseq;
  // The callee's BYE comes through a relay as a new message.
  const calleesByes = relays.flatMap(({ outcome }) =>
    endedBy === 'callee' && outcome.endedBy === endedBy ? (outcome.end ?? []) : [],
  );
  return (
    causeIn([end, ...evidence.all.filter(isEnd), ...calleesByes]) ??
    (state === 'cancelled' ? causeIn(evidence.responses.filter(isRefusal)) : null)
  );
}

function causeIn(sightings: readonly Sighting[]): ReleaseCause | null {
  const causes: ReleaseCause[] = [];
  for (const sighting of sightings) {
    for (const fact of valuesOf(sighting, FACT.cause)) {
      const [protocol = '', code] = fact.split(' ');
      causes.push({ protocol, code: Number(code) });
    }
  }
  const of = (wanted: string): ReleaseCause | undefined =>
    causes.find(({ protocol }) => protocol === wanted);
  return of('Q.850') ?? of('SIP') ?? causes[0] ?? null;
}
