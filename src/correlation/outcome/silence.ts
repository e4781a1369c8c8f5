import { parseSessionExpires } from '../../sip/expires.js';
import type { LegView } from '../legs/leg-view.js';
import { isInitial, isRequest, isSuccess, valuesOf, type Sighting } from '../legs/sighting.js';
import { firstOf } from '../support/lists.js';
import { TRANSACTION_MS } from '../support/tolerances.js';

export const DEFAULT_SESSION_MS = 12 * 3_600_000;

/** When an answered call falls silent. Times are on the clock of the node that gave its answer. */
export interface Silence {
  readonly timeoutAt: number;
  readonly afterMs: number;
  /** The time of the leg's last 2xx, BYEs aside: the call was still up then. */
  readonly upAt: number;
  /** The BYE requests that came after the timeout. */
  readonly lateByes: ReadonlySet<Sighting>;
  /** What came after a silence so long that a clock must have jumped. */
  readonly implausible: ReadonlySet<Sighting>;
  timeOf(sighting: Sighting): number;
}

function intervalOf(response: Sighting): number | null {
  const seconds = firstOf(valuesOf(response, 'session-expires'), parseSessionExpires);
  return seconds === null ? null : seconds * 1000;
}

/**
 * Follows the session timer (RFC 4028 §10) through all that any hop of any leg saw after the
 * answer. `answers` holds each hop's 2xx: two sightings of one answer give two clocks' offset.
 */
export function silenceOf(
  view: LegView,
  answer: Sighting,
  answers: readonly (readonly Sighting[])[],
  others: readonly LegView[],
  maxSilenceMs: number,
): Silence {
  const offsets = new Map(
    answers.map(([first = answer]) => [first.node, first.time - answer.time]),
  );
  const timeOf = (sighting: Sighting): number => sighting.time - (offsets.get(sighting.node) ?? 0);
  const inDialog = (leg: LegView): Sighting[] =>
    leg.leg.sightings.filter(
      (seen) => !isInitial(seen) && !leg.responses.includes(seen) && timeOf(seen) >= answer.time,
    );
  const own = inDialog(view);
  const foreign = new Set(others.flatMap(inDialog));

  let heardAt = answer.time;
  let upAt = answer.time;
  let refresh = answer;
  let interval = firstOf(view.responses.filter(isSuccess), intervalOf);
  let previousAt = answer.time;
  const lateByes = new Set<Sighting>();
  const implausible = new Set<Sighting>();

  for (const sighting of [...own, ...foreign].sort((a, b) => timeOf(a) - timeOf(b))) {
    const time = timeOf(sighting);
    if (time - previousAt > maxSilenceMs) {
      implausible.add(sighting);
      continue;
    }
    previousAt = time;
    const late = time > heardAt + (interval ?? DEFAULT_SESSION_MS);
    if (sighting.method === 'BYE') {
      if (late && isRequest(sighting)) lateByes.add(sighting);
      continue;
    }
    if (!late || isSuccess(sighting)) heardAt = time;
    if (!isSuccess(sighting) || foreign.has(sighting)) continue;
    if (offsets.has(sighting.node)) upAt = time;
    if (sighting.method !== 'INVITE' && sighting.method !== 'UPDATE') continue;

    // One hop may see a refresh with the header and another without it.
    const sameRefresh = sighting.cseq === refresh.cseq && time - timeOf(refresh) < TRANSACTION_MS;
    interval = intervalOf(sighting) ?? (sameRefresh ? interval : null);
    refresh = sighting;
  }
  const afterMs = interval ?? DEFAULT_SESSION_MS;
  return { timeoutAt: heardAt + afterMs, afterMs, upAt, lateByes, implausible, timeOf };
}
