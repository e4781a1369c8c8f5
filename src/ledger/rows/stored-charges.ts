// Most of a charge and of a link repeats its session, and is not stored. The SQL functions
// `ledger.charges` and `ledger.links` read them in the same way.
import type { Link, Session, SessionCharge } from '../../correlation/session.js';

export type StoredCharge = Partial<SessionCharge> & Pick<SessionCharge, 'reason'>;

/** An end that is a number is a place in the session's Call-IDs. */
export type StoredLink = Omit<Link, 'from' | 'to'> & Record<'from' | 'to', string | number>;

/** A party's E.164 form goes without saying if that is how it was written. */
export function usualE164(party: string | null, rules: string | null | undefined): string | null {
  // A session without `rules` is from before there were such forms.
  return (rules && party && /^[a-z]+:(\+[0-9]+)(?:@|$)/.exec(party)?.[1]) || null;
}

function usualCharge(session: Session, role?: SessionCharge['role']): SessionCharge {
  const isCallee = role === 'terminating';
  return {
    party: isCallee ? session.calledParty : session.callingParty,
    partyE164: isCallee ? session.calledE164 : session.callingE164,
    account: session.account,
    role: 'originating',
    to: session.calledParty,
    toE164: session.calledE164,
    outgoingAccount: null,
    answeredAt: session.answeredAt,
    durationMs: session.durationMs,
    chargeable: true,
    reason: '',
  };
}

export function storedCharges(session: Session): StoredCharge[] {
  return session.charges.map((charge) => {
    const usual = usualCharge(session, charge.role);
    const stored: StoredCharge = { reason: charge.reason };
    for (const key of Object.keys(usual) as (keyof SessionCharge)[])
      if (charge[key] !== usual[key]) Object.assign(stored, { [key]: charge[key] });
    return stored;
  });
}

export function chargesOfStored(
  stored: readonly StoredCharge[],
  session: Session,
): SessionCharge[] {
  return stored.map((charge) => Object.assign(usualCharge(session, charge.role), charge));
}

export function storedLinks({ links, callIds }: Session): StoredLink[] {
  const placeOf = (id: string): string | number =>
    callIds.includes(id) ? callIds.indexOf(id) : id;
  return links.map((link) => ({ ...link, from: placeOf(link.from), to: placeOf(link.to) }));
}

export function linksOfStored(stored: readonly StoredLink[], { callIds }: Session): Link[] {
  const idOf = (end: string | number): string =>
    typeof end === 'number' ? (callIds[end] ?? '') : end;
  return stored.map((link) => ({ ...link, from: idOf(link.from), to: idOf(link.to) }));
}
