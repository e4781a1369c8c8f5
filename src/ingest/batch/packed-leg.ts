import { mergeLeg, type Leg } from '../../correlation/legs/leg.js';
import { isChallenge, isFailure, isInitial, isSuccess } from '../../correlation/legs/sighting.js';
import { encodeLeg } from '../../ledger/rows/leg-row.js';

/** What a batch has of one leg, as text: cheap to keep, to pass between threads and to store. */
export interface PackedLeg {
  readonly key: string;
  /** One or more lines of `encodeLeg`. */
  readonly facts: string;
  readonly earliest: number;
  // These decide only when a leg is written, so a wrong guess costs time and nothing else.
  /** It has the INVITE that starts a call. */
  readonly opens: boolean;
  /** It has only provisional responses and their PRACKs. */
  readonly isProgress: boolean;
  readonly isAnswered: boolean;
  readonly isOver: boolean;
}

export function pack(incoming: Leg): PackedLeg {
  const leg = mergeLeg(undefined, incoming);
  let [opens, isAnswered, isOver] = [false, false, false];
  for (const seen of leg.sightings) {
    if (seen.method === 'BYE') isOver = true;
    if (seen.method !== 'INVITE') continue;
    opens ||= isInitial(seen);
    if (isSuccess(seen) && !isAnswered) [isAnswered, isOver] = [true, false];
    isOver ||= !isAnswered && isFailure(seen) && !isChallenge(seen);
  }
  const isProgress = leg.sightings.every(
    ({ method, status }) => method === 'PRACK' || (method === 'INVITE' && (status ?? 200) < 200),
  );
  const earliest = leg.sightings[0]?.time ?? Infinity;
  return { key: leg.key, facts: encodeLeg(leg), earliest, opens, isProgress, isAnswered, isOver };
}

export function joinPacked(first: PackedLeg, next: PackedLeg): PackedLeg {
  return {
    key: first.key,
    facts: `${first.facts}\n${next.facts}`,
    earliest: Math.min(first.earliest, next.earliest),
    opens: first.opens || next.opens,
    isProgress: first.isProgress && next.isProgress,
    isAnswered: first.isAnswered || next.isAnswered,
    isOver: next.isOver || (first.isOver && (first.isAnswered || !next.isAnswered)),
  };
}
