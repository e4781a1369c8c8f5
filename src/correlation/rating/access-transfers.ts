// TS 24.237: a call that moves to another access goes on under a new icid, linked by related-icid.
import { digitsOf } from '../../sip/uri.js';
import type { DerivedCall } from '../derive-session.js';
import { vectorOf } from '../legs/charging-headers.js';
import { DEFAULT_SESSION_MS } from '../outcome/silence.js';
import { answerGap, haveOneSender, talkOf, type Gap } from '../joining/leg-pairs.js';
import { RELAY_MS, TRANSACTION_MS } from '../support/tolerances.js';
import { isSameParty } from '../network/numbers.js';
import { append, compareText, distinct } from '../support/lists.js';

/** For each session that is an access transfer, the call that it takes over. */
export function accessTransfersAmong(
  sessions: readonly DerivedCall[],
): Map<DerivedCall, DerivedCall> {
  const transfers = new Map<DerivedCall, DerivedCall>();
  if (!sessions.some(({ session }) => session.relatedIcids.length > 0)) return transfers;
  const calls = sessions.filter(
    ({ session }) => session.method === 'INVITE' && session.startedAt !== null,
  );
  const byIcid = new Map<string, DerivedCall[]>();
  for (const call of calls) for (const icid of icidsOf(call)) append(byIcid, icid, call);

  for (const call of calls.toSorted(compareStarts)) {
    for (const other of call.session.relatedIcids
      .flatMap((icid) => byIcid.get(icid) ?? [])
      .sort(compareStarts)) {
      const { ms } = startGap(other, call);
      if (ms === 0) continue;
      const [earlier, later] = ms > 0 ? [other, call] : [call, other];
      if (!takesOver(later, earlier) || leadsBackTo(later, earlier, transfers)) continue;
      const known = transfers.get(later);
      if (!known || compareStarts(earlier, known) < 0) transfers.set(later, earlier);
    }
  }
  return transfers;
}

/** Clocks that contradict each other could make a ring of calls that take over from each other. */
function leadsBackTo(
  later: DerivedCall,
  earlier: DerivedCall,
  transfers: ReadonlyMap<DerivedCall, DerivedCall>,
): boolean {
  for (let call: DerivedCall | undefined = earlier; call; call = transfers.get(call))
    if (call === later) return true;
  return false;
}

/** Whether a response made the link. The caller's handset can write only requests. */
export function isConfirmed(later: DerivedCall, earlier: DerivedCall): boolean {
  const names = ({ legs }: DerivedCall, other: DerivedCall): boolean =>
    legs.some(({ sightings }) =>
      sightings.some(
        (seen) =>
          seen.status !== null &&
          seen.method === 'INVITE' &&
          icidsOf(other).includes(vectorOf(seen)?.relatedIcid ?? ''),
      ),
    );
  return names(later, earlier) || names(earlier, later);
}

function takesOver(later: DerivedCall, earlier: DerivedCall): boolean {
  if (!beginsDuring(later, earlier)) return false;
  // What comes in at the declared edge is a charge of its own, unless the network says otherwise.
  if (later.isIncoming && later.session.account !== null) return false;
  if (isConfirmed(later, earlier)) return true;
  if (later.isIncoming) return false;
  // A handset that writes the link itself must not get a second call at the price of the first.
  const { calledParty, chargedParties } = later.session;
  if (chargedParties.length > 0 || staysUp(earlier, later)) return false;
  const isAnotherNumber =
    digitsOf(calledParty ?? '') !== null && !isSameParty(calledParty, earlier.session.calledParty);
  return !(isAnotherNumber && haveOneSender(earlier.callersLeg, later.callersLeg));
}

/** Whether the earlier call's own leg talked on beside the later. */
function staysUp({ callersLeg }: DerivedCall, later: DerivedCall): boolean {
  const { end } = callersLeg.outcome;
  if (!end || !callersLeg.view.leg.sightings.includes(end) || later.session.answeredAt === null)
    return false;
  return (talkOf(callersLeg) ?? 0) > answerGap(callersLeg, later.callersLeg).ms + TRANSACTION_MS;
}

function beginsDuring(later: DerivedCall, earlier: DerivedCall): boolean {
  const { state, endedAt } = earlier.session;
  if (endedAt === null) return true;
  const gap = startGap(earlier, later);
  // The old leg is released moments after the new one begins, and clocks differ by more than that.
  let slackMs = !gap.isExact && isConfirmed(later, earlier) ? TRANSACTION_MS : RELAY_MS;
  // A call without a BYE may have been up for long after its last message.
  if (state === 'timed-out') slackMs = DEFAULT_SESSION_MS;
  return gap.ms <= Date.parse(endedAt) - earlier.firstSeenAt + slackMs;
}

/** How long after one session another began. */
function startGap(a: DerivedCall, b: DerivedCall): Gap {
  const startAt = ({ session }: DerivedCall, node: string): number =>
    Date.parse(session.hops.find((hop) => hop.node === node)?.startedAt ?? '');
  for (const node of a.session.hops.map((hop) => hop.node).sort()) {
    const ms = startAt(b, node) - startAt(a, node);
    if (!Number.isNaN(ms)) return { ms, isExact: true };
  }
  return { ms: b.firstSeenAt - a.firstSeenAt, isExact: false };
}

const icidsOf = ({ session }: DerivedCall): string[] =>
  distinct([session.icid, ...session.otherIcids]);

const compareStarts = (a: DerivedCall, b: DerivedCall): number =>
  a.firstSeenAt - b.firstSeenAt || compareText(a.session.id, b.session.id);
