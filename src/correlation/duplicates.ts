// Which two sessions a person should look at. That asks for less than a join, which cannot be checked.
import { shortNameOf } from './network/numbers.js';
import type { Session } from './session.js';
import { IN_STEP_MS, RELAY_MS } from './support/tolerances.js';

/** Even of one busy caller's calls, hardly two are both answered and ended this close by chance. */
const CLOSE_MS = 50;

/** What is compared of an answered call that is over. */
export interface Talk {
  readonly session: Session;
  readonly startedAt: number;
  readonly answeredAt: number;
  readonly endedAt: number;
  readonly caller: string | null;
  readonly callee: string | null;
}

export interface Likeness {
  /** The smaller, the more alike. */
  readonly distanceMs: number;
  readonly evidence: string;
}

export function talkIn(session: Session): Talk | null {
  const { kind, startedAt, answeredAt, endedAt, durationMs } = session;
  // The kind of a session that an early release stored is not known.
  if ((kind ?? 'call') !== 'call' || !startedAt || !answeredAt || !endedAt || !durationMs)
    return null;
  return {
    session,
    startedAt: Date.parse(startedAt),
    answeredAt: Date.parse(answeredAt),
    endedAt: Date.parse(endedAt),
    caller: session.callingParty && shortNameOf(session.callingParty),
    callee: session.calledParty && shortNameOf(session.calledParty),
  };
}

/** Null unless B may be A once more, as it left a switch. */
export function likenessOf(a: Talk, b: Talk): Likeness | null {
  const isLater = b.startedAt - a.startedAt || Number(b.session.id > a.session.id);
  if (isLater <= 0 || b.startedAt >= a.endedAt) return null;
  const [answerMs, endMs] = [
    Math.abs(a.answeredAt - b.answeredAt),
    Math.abs(a.endedAt - b.endedAt),
  ];
  const [isSameCaller, isSameCallee] = [a.caller === b.caller, a.callee === b.callee];
  const [{ routing: atA, hops: hopsOfA }, { routing: atB, hops: hopsOfB }] = [a.session, b.session];
  // Two calls from one host are two calls, however alike.
  if (atB.sourceHost !== null && atB.sourceHost === atA.sourceHost) return null;

  const isRelayed = atB.sourceHost !== null && atB.sourceHost === atA.destinationHost;
  const isAnswerInStep = isSameCaller && answerMs <= IN_STEP_MS;
  const isEndInStep = (isSameCaller || isSameCallee) && endMs <= IN_STEP_MS;
  // Else both moments must agree, on one clock, and the closer the less else does.
  const withinMs = isRelayed ? RELAY_MS : isSameCallee ? IN_STEP_MS : CLOSE_MS;
  const isTwin =
    isSameCaller && Math.max(answerMs, endMs) <= withinMs && hopsOfA[0]?.node === hopsOfB[0]?.node;
  if (!isTwin && !(isRelayed && (isAnswerInStep || isEndInStep))) return null;

  const words = [
    isRelayed && 'it came from the host that the other was sent to',
    isSameCaller ? 'they have the same caller' : 'they have the same callee',
    answerMs <= RELAY_MS && `they were answered ${answerMs} ms apart`,
    endMs <= RELAY_MS && `they ended ${endMs} ms apart`,
  ];
  return {
    distanceMs: Math.min(answerMs, RELAY_MS) + Math.min(endMs, RELAY_MS),
    evidence: words.filter(Boolean).join(', '),
  };
}
