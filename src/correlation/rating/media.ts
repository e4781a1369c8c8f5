// Follows offers and answers (RFC 3264, RFC 6337) through the dialog that was billed.
import type { LegView } from '../legs/leg-view.js';
import { FACT } from '../legs/message-facts.js';
import { isRequest, isSuccess, valueOf, type Sighting } from '../legs/sighting.js';
import { sameDialog } from '../outcome/dialogs.js';
import type { JudgedLeg } from '../outcome/outcome.js';
import type { Medium } from '../session.js';
import { firstOf } from '../support/lists.js';

interface Change {
  /** Since the answer. */
  readonly atMs: number;
  readonly types: readonly string[];
}

const sdpOf = (sighting: Sighting): string | undefined => valueOf(sighting, FACT.media);

/** From the first of these legs whose bodies were reported. */
export function mediaOf(legs: readonly JudgedLeg[], durationMs: number | null): Medium[] {
  const changes = firstOf(legs, changesOn) ?? [];
  const totals = new Map<string, number>();
  const within = (ms: number): number => Math.min(Math.max(ms, 0), durationMs ?? Infinity);
  changes.forEach(({ atMs, types }, at) => {
    const untilMs = changes[at + 1]?.atMs ?? Infinity;
    // What was replaced before the answer, or agreed after the end, was never in use.
    if (untilMs <= 0 || atMs > (durationMs ?? Infinity)) return;
    for (const type of types)
      totals.set(type, (totals.get(type) ?? 0) + within(untilMs) - within(atMs));
  });
  return [...totals].map(([type, ms]) => ({ type, durationMs: durationMs === null ? null : ms }));
}

function changesOn({ view, outcome: { answer, answeredAt } }: JudgedLeg): Change[] | null {
  if (!answer || answeredAt === null) return null;
  const changes: Change[] = [];
  const done = new Set<string>();
  // Each exchange is timed by the first hop that saw it, from that hop's own answer.
  for (const { sightings, answers } of view.hops) {
    const start = answers[0]?.time ?? answeredAt;
    for (const seen of sightings) {
      if (seen.status === null || seen.method === 'BYE' || !sameDialog(seen, answer)) continue;
      const isOpening = view.responses.includes(seen);
      if (!(isOpening ? sdpOf(seen) !== undefined : isSuccess(seen))) continue;
      const key = isOpening ? '' : `${seen.cseq} ${seen.fromTag}`;
      if (done.has(key)) continue;
      const types = isOpening ? openingTypes(view, seen) : typesAgreedBy(view, seen);
      if (!types) continue;
      done.add(key);
      changes.push({ atMs: isOpening ? Math.min(seen.time - start, 0) : seen.time - start, types });
    }
  }
  return changes.length > 0 ? changes.sort((a, b) => a.atMs - b.atMs) : null;
}

/** `first` may be an 18x, whose description the 2xx need not repeat. */
function openingTypes(view: LegView, first: Sighting): string[] | null {
  const own = view.responses.filter((seen) => sameDialog(seen, first));
  const answer = own.find((seen) => isSuccess(seen) && sdpOf(seen) !== undefined) ?? first;
  return typesAgreedBy(view, answer);
}

/** With no offer in the request, the response has it, and the ACK or a PRACK the answer. */
function typesAgreedBy({ leg }: LegView, response: Sighting): string[] | null {
  const given = sdpOf(response);
  if (given === undefined) return null;
  const sentIn = (method: string, isAny = false): string | null =>
    firstOf(leg.sightings, (seen) =>
      seen.method === method &&
      isRequest(seen) &&
      seen.node === response.node &&
      seen.fromTag === response.fromTag &&
      (isAny || seen.cseq === response.cseq)
        ? sdpOf(seen)
        : null,
    );
  const other =
    sentIn(response.method) ??
    sentIn('ACK') ??
    (isSuccess(response) ? null : sentIn('PRACK', true));
  if (other === null && wasNeverAnswered(leg.sightings, response)) return null;
  const wanted = other?.split(' ');
  return given.split(' ').filter((type) => type !== '' && (wanted?.includes(type) ?? true));
}

/** The response has the offer, and the caller was seen to send no description at all. */
function wasNeverAnswered(sightings: readonly Sighting[], response: Sighting): boolean {
  const sent = sightings.filter(
    (seen) =>
      isRequest(seen) &&
      !seen.isInferred &&
      seen.fromTag === response.fromTag &&
      (seen.cseq === response.cseq || seen.method === 'PRACK'),
  );
  return (
    ['INVITE', 'ACK'].every((method) => sent.some((seen) => seen.method === method)) &&
    sent.every((seen) => (sdpOf(seen) ?? valueOf(seen, FACT.malformedBody)) === undefined)
  );
}
