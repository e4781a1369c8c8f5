// A call can last longer than its caller's leg, and another session can carry the rest of it.
import { sideOf } from '../legs/sides.js';
import type { Network } from '../network/network.js';
import { isSuccess } from '../legs/sighting.js';
import { durationOf, type Outcome, type JudgedLeg } from '../outcome/outcome.js';
import type { Finding } from '../session.js';
import {
  HELD_BYE_MS,
  LATEST_ANSWER_MS,
  RELAY_MS,
  RELEASE_MS,
  TRANSACTION_MS,
} from '../support/tolerances.js';
import type { CallPart, CallParts } from './call-part.js';
import { answerGap, areAnsweredTogether, talkOf, type Gap } from '../joining/leg-pairs.js';
import { refersOn } from './transfers.js';

/** A later session that took the call over, as after SRVCC. */
export interface Continuation {
  readonly callersLeg: JudgedLeg;
  /** Null while it lasts. */
  readonly durationMs: number | null;
  /** A response linked the two, so the caller's handset did not. */
  readonly isConfirmed: boolean;
}

export interface WholeCall {
  readonly outcome: Outcome;
  /** The talk time to the number that the caller called. */
  readonly callersPartMs: number | null;
}

export function wholeCallOf(
  all: CallParts,
  continuations: readonly Continuation[],
  network: Network,
): WholeCall {
  const isAtEdge = sideOf(all[0].path[0].view, network) === 'incoming';
  const parts = isAtEdge ? withoutStrays(all) : all;
  const [{ path, beside }] = parts;
  const [callersLeg] = path;
  const own = callersLeg.outcome;
  const ownMs = durationOf(own);
  const isAlone = parts.length + path.length + beside.length + continuations.length === 2;
  if (isAlone || own.timeout || ownMs === null) return { outcome: own, callersPartMs: ownMs };

  const timeout = openLegOf(parts, ownMs, continuations.length > 0, isAtEdge)?.outcome.timeout;
  if (timeout) {
    const active = { state: 'active', endedAt: null, endedBy: null, end: null } as const;
    const outcome = { ...own, ...(own.answeredAt === null ? {} : active), timeout };
    return { outcome, callersPartMs: durationOf(outcome) };
  }
  if (own.state !== 'completed' || own.answeredAt === null)
    return { outcome: own, callersPartMs: ownMs };

  const last = lastLegOf(parts, ownMs);
  const carriedMs = continuations.reduce((sum, one) => sum + (one.durationMs ?? Infinity), 0);
  const keptMs = Math.min(
    ownMs,
    ...continuations.map((one) => handedOverAt(one, path, ownMs, last.ms)),
  );
  // A border that holds the caller's BYE back makes the next leg seem to go on.
  const atEdgeMs = own.endedBy === 'callee' ? RELEASE_MS : HELD_BYE_MS;
  const marginMs = isAtEdge && continuations.length === 0 ? atEdgeMs : TRANSACTION_MS;
  const beyond = (ms: number): number =>
    ms - carriedMs > keptMs + marginMs ? ms - carriedMs : keptMs;
  const callersPartMs = beyond(lastLegOf([parts[0]], ownMs).ms);
  const totalMs = beyond(last.ms);
  const endedAt = own.answeredAt + totalMs;
  if (totalMs <= ownMs) return { outcome: { ...own, endedAt }, callersPartMs };

  const { end, endedBy } = last.leg.outcome;
  const detail = `the caller's leg lasted ${ownMs} ms, and the call went on without it`;
  const finding: Finding = { code: 'outlived-caller', node: end?.node ?? null, detail };
  return {
    outcome: { ...own, endedAt, endedBy, end, findings: [...own.findings, finding] },
    callersPartMs,
  };
}

/** A leg that was attached by mistake must not lengthen a call. One that answered it was not. */
function withoutStrays([first, ...onward]: CallParts): CallParts {
  const [callersLeg, ...relays] = first.path;
  const carriers = relays.filter((leg) => areAnsweredTogether(callersLeg, leg, RELEASE_MS));
  return [{ ...first, path: [callersLeg, ...carriers], beside: [] }, ...onward];
}

/** The leg whose BYE came last, and how long after the caller's answer. */
function lastLegOf(parts: CallParts, ownMs: number): { leg: JudgedLeg; ms: number } {
  const [callersLeg] = parts[0].path;
  let last = { leg: callersLeg, ms: ownMs };
  for (const { cause, path, beside } of parts) {
    for (const leg of [...path, ...beside]) {
      const gap = cause ? sinceAnswer(parts[0].path, leg) : answerGap(callersLeg, leg);
      // A clock that is ahead must not make the caller's own way to the callee look longer.
      const isSameAnswer = Math.abs(gap.ms) <= RELAY_MS || (!gap.isExact && cause === null);
      const startMs = isSameAnswer ? 0 : gap.ms;
      const ms = startMs + (talkOf(leg) ?? -Infinity);
      if (ms > last.ms && startMs <= last.ms + (cause ? LATEST_ANSWER_MS : 0)) last = { leg, ms };
    }
  }
  return last;
}

/** How long after the call a leg was answered. Any leg of the caller's part may share a clock with it. */
function sinceAnswer([callersLeg, ...relays]: CallPart['path'], leg: JudgedLeg): Gap {
  const gap = answerGap(callersLeg, leg);
  if (gap.isExact) return gap;
  for (const relay of relays) {
    const [toRelay, onward] = [answerGap(callersLeg, relay), answerGap(relay, leg)];
    if (onward.isExact)
      return { ms: onward.ms + (toRelay.isExact ? toRelay.ms : 0), isExact: true };
  }
  return gap;
}

/** A leg that keeps the session open. A lost BYE on a mere relay must not hold the charge back. */
function openLegOf(
  parts: CallParts,
  ownMs: number,
  isHandedOver: boolean,
  isAtEdge: boolean,
): JudgedLeg | undefined {
  const [{ path, beside }, ...onward] = parts;
  const [callersLeg, ...relays] = path;
  const isOpen = ({ outcome }: JudgedLeg): boolean => outcome.timeout !== null;
  const unended = onward.find(
    (part) => part.path.every((leg) => talkOf(leg) === null) && isOpen(part.path[0]),
  );
  if (unended || isHandedOver || callersLeg.outcome.answeredAt === null) return unended?.path[0];

  // A switch that releases the caller and keeps its own leg has given that to another call.
  const hasTransferred =
    (isAtEdge && callersLeg.outcome.endedBy === 'callee') ||
    refersOn(callersLeg).some(({ sender }) => sender === 'caller');
  const isStillUp = ({ view }: JudgedLeg): boolean =>
    view.hops.some(({ answers: [answer], sightings }) =>
      sightings.some(
        (seen) => answer && isSuccess(seen) && seen.time - answer.time > ownMs + TRANSACTION_MS,
      ),
    );
  return [...relays, ...beside].find((leg) => isOpen(leg) && (hasTransferred || isStillUp(leg)));
}

/** How much of the caller's leg came before the later session. The old leg is often released late. */
function handedOverAt(
  later: Continuation,
  path: CallPart['path'],
  ownMs: number,
  wholeMs: number,
): number {
  const gap = sinceAnswer(path, later.callersLeg);
  const { end, findings } = path[0].outcome;
  const hasOwnEnd = end !== null && !findings.some(({ code }) => code === 'end-inferred');
  // On two clocks, only a long overlap shows that this leg was the far one, and lasted the whole call.
  const isWhole =
    ownMs - gap.ms > TRANSACTION_MS &&
    Math.abs(gap.ms + (later.durationMs ?? Infinity) - ownMs) <= TRANSACTION_MS;
  if (!gap.isExact && hasOwnEnd && !isWhole && wholeMs <= ownMs + TRANSACTION_MS) return ownMs;

  const ms = Math.max(0, gap.isExact ? gap.ms : wholeMs - (later.durationMs ?? 0));
  const mayCut = later.isConfirmed || !hasOwnEnd || ownMs - ms <= TRANSACTION_MS;
  return mayCut && ownMs - ms > RELAY_MS ? ms : ownMs;
}
