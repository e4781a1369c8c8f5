// A share is the way to one number with its payer: a part, or a diversion within one.
import { talkOf, targetOf } from '../joining/leg-pairs.js';
import { calledPartyOf } from '../legs/parties.js';
import { sideOf } from '../legs/sides.js';
import type { Account } from '../network/accounts.js';
import { e164Of } from '../network/e164.js';
import type { Network } from '../network/network.js';
import { isSameNumber } from '../network/numbers.js';
import { durationOf } from '../outcome/outcome.js';
import type { ChargedParty, Session } from '../session.js';
import { diversionsIn } from '../subscriber/diversions.js';
import { asksForPrivacy } from '../subscriber/subscriber-values.js';
import { firstOf } from '../support/lists.js';
import { PAYERS, type CallPart, type CallParts } from './call-part.js';
import { divertersWithin, isNamed, type Diverter } from './diverters.js';
import { calledNumberOf, exitOf, receivingAccountOf, sendingAccountOf } from './trunks.js';

export interface Share extends ChargedParty {
  readonly partyE164: string | null;
  readonly toE164: string | null;
  /** The payer's. */
  readonly account: Account | undefined;
  readonly outgoingAccount: Account | undefined;
  readonly answeredAt: number | null;
  /** Why that party pays. */
  readonly reason: string;
  /** It began beyond an account's trunk, on that trunk, elsewhere on the edge, or at an element. */
  readonly origin: 'before' | 'trunk' | 'edge' | 'element' | 'unknown';
}

interface Call extends Pick<Session, 'callingParty' | 'callingE164' | 'privacy'> {
  readonly parts: CallParts;
  readonly diverters: readonly Diverter[];
  readonly callersPartMs: number | null;
}

/** The caller's comes first. */
export function sharesOf(call: Call, network: Network): Share[] {
  return call.parts.flatMap((part) => {
    const within = divertersWithin(part, call.parts, call.diverters);
    const whole = shareOf(part, call, network);
    return within.length === 0 ? whole : divided(whole, part, within, network);
  });
}

/** Empty if the caller's is the only share. */
export function chargedPartiesOf(shares: readonly Share[]): ChargedParty[] {
  if (shares.length === 1) return [];
  return shares.map(({ party, role, to, durationMs, private: isPrivate }) => {
    return { party, role, to, private: isPrivate, durationMs };
  });
}

function shareOf(part: CallPart, call: Call, network: Network): Share {
  const { cause, path, beside } = part;
  const { parts, privacy } = call;
  const [leg] = path;
  const side = part.isBranch ? 'made' : sideOf(leg.view, network);
  const sender = cause && side === 'made' ? undefined : sendingAccountOf(leg, network);
  const partyE164 = cause?.party ? numberOfParty(cause.party, parts, network) : call.callingE164;
  const causersAccount = (): Account | undefined => {
    if (!cause || side === 'incoming') return undefined;
    if (cause.party === null) return sendingAccountOf(parts[0].path[0], network);
    const far = cause.via && receivingAccountOf(cause.via, network);
    return far ?? network.accounts.owning(partyE164);
  };
  // A leg that goes on as a later part's branch does not leave the network for this part.
  const ways = [...path.toReversed(), ...beside].filter(
    (one) => !parts.some((other) => other !== part && other.isBranch && other.path[0] === one),
  );
  const isWithheld = (): boolean => privacy.callee || leg.view.requests.some(asksForPrivacy);
  return {
    party: cause?.party ?? call.callingParty,
    role: cause ? PAYERS[cause.kind].role : 'caller',
    to: part.reached ?? part.to,
    private: cause?.party ? isWithheld() : privacy.caller,
    durationMs: cause ? (firstOf(path, talkOf) ?? durationOf(leg.outcome)) : call.callersPartMs,
    partyE164,
    toE164: numberReachedBy(part, network),
    account: sender ?? causersAccount(),
    outgoingAccount: firstOf(ways, (one) => receivingAccountOf(one, network)) ?? undefined,
    answeredAt: leg.outcome.answeredAt,
    reason: cause ? PAYERS[cause.kind].reason : 'it placed the call',
    origin: side === 'made' ? 'element' : sender ? 'trunk' : side === 'incoming' ? 'edge' : side,
  };
}

/** A party that was called has the number that its caller dialled. */
function numberOfParty(party: string, parts: CallParts, network: Network): string | null {
  const called = parts.find(({ to, reached }) => party === (reached ?? to));
  return called ? numberReachedBy(called, network) : e164Of(party, network);
}

/** The network may have completed a number, as one that was dialled behind an outside line's digit. */
function numberReachedBy({ path, to, reached }: CallPart, network: Network): string | null {
  const dialled = reached === undefined ? calledNumberOf(path[0], to, network) : null;
  if (dialled !== null) return dialled;
  return firstOf(path, (leg) => {
    const exit = exitOf(leg);
    const written = exit ? calledPartyOf(exit) : null;
    return isSameNumber(written, reached ?? to) ? calledNumberOf(leg, written, network) : null;
  });
}

/**
 * A part in which the headers declare diversions. Those that it had when it came in over a trunk
 * happened elsewhere, or were made up, and the trunk's account has the share that it dialled.
 * Each later one is paid by the owner of the number that was called, whoever the header names.
 */
function divided(
  whole: Share,
  part: CallPart,
  within: readonly Diverter[],
  network: Network,
): Share[] {
  const [request] = part.path[0].view.requests;
  const isOnTrunk = whole.origin === 'trunk';
  const earlier = request ? Math.min(diversionsIn(request).length, within.length) : 0;
  const entry = isOnTrunk ? earlier : 0;
  // A diverter may name itself by its extension, but the caller's share leads to what was dialled.
  const isKnown = isOnTrunk || (whole.origin === 'edge' && earlier === 0);
  const firstParty = within[0]?.party ?? null;
  const talkTo = (to: string | null): number | null =>
    firstOf(part.path.slice(1), (leg) => (isSameNumber(targetOf(leg), to) ? talkOf(leg) : null));
  const shares: Share[] = [];
  [null, ...within].forEach((diverter, at) => {
    const named = diverter ? diverter.to : isNamed(firstParty) ? firstParty : part.to;
    const isDialled = isSameNumber(named, part.to);
    const to = isKnown && at === entry && !isDialled ? part.to : named;
    const owner = at > entry ? network.accounts.owning(shares.at(-1)?.toE164 ?? null) : undefined;
    shares.push({
      ...whole,
      ...(diverter && {
        ...diverter,
        durationMs: talkTo(diverter.to) ?? whole.durationMs,
        partyE164: e164Of(diverter.party, network),
        reason: PAYERS.divert.reason,
      }),
      to,
      toE164: (isDialled || to === part.to ? whole.toE164 : null) ?? e164Of(to, network),
      account: at === entry ? whole.account : owner,
      outgoingAccount: at === within.length ? whole.outgoingAccount : undefined,
      origin: at === entry ? whole.origin : at < entry ? 'before' : 'unknown',
    });
  });
  return shares;
}
