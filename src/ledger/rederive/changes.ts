// What a rederive changes, by account.
import { chargesOf } from '../../correlation/charges.js';
import type { Network } from '../../correlation/network/network.js';
import type { Session } from '../../correlation/session.js';
import { compareText } from '../../correlation/support/lists.js';

/** Each figure is what there is afterwards, less what there was before. */
export interface AccountChange {
  /** Null for all that has no account. */
  readonly account: string | null;
  sessions: number;
  talkMs: number;
  chargeableMs: number;
}

/** It keeps the figures of changed sessions only. One may be met, and changed, more than once. */
export class Changes {
  private readonly sessions = new Map<string, Record<'before' | 'after', AccountChange[]>>();

  constructor(private readonly network: Network) {}

  /** Takes undefined for a session that did not exist, or no longer does. */
  note(id: string, before: Session | undefined, after: Session | undefined): void {
    this.sessions.set(id, {
      before: this.sessions.get(id)?.before ?? this.figuresOf(before),
      after: this.figuresOf(after),
    });
  }

  forget(id: string): void {
    this.sessions.delete(id);
  }

  /** How many sessions came, went, and stayed with another bill. */
  counts(): Record<'added' | 'removed' | 'corrected', number> {
    const counts = { added: 0, removed: 0, corrected: 0 };
    for (const { before, after } of this.sessions.values()) {
      if (before.length > 0) counts[after.length > 0 ? 'corrected' : 'removed']++;
      else if (after.length > 0) counts.added++;
    }
    return counts;
  }

  byAccount(): AccountChange[] {
    const totals = new Map<string | null, AccountChange>();
    const add = (figures: readonly AccountChange[], sign: number): void => {
      for (const { account, sessions, talkMs, chargeableMs } of figures) {
        const total = totals.get(account) ?? { account, sessions: 0, talkMs: 0, chargeableMs: 0 };
        total.sessions += sign * sessions;
        total.talkMs += sign * talkMs;
        total.chargeableMs += sign * chargeableMs;
        totals.set(account, total);
      }
    };
    for (const { before, after } of this.sessions.values()) {
      add(before, -1);
      add(after, 1);
    }
    return [...totals.values()].sort((a, b) => compareText(a.account ?? '', b.account ?? ''));
  }

  private figuresOf(session: Session | undefined): AccountChange[] {
    if (!session) return [];
    // A leg that nothing explains is part of some call's time already.
    const charges = session.kind === 'unattached' ? [] : chargesOf(session, 'ccf', this.network);
    return [
      { account: session.account, sessions: 1, talkMs: 0, chargeableMs: 0 },
      ...charges.map(({ account, durationMs, chargeable }) => ({
        account,
        sessions: 0,
        talkMs: durationMs ?? 0,
        chargeableMs: chargeable ? (durationMs ?? 0) : 0,
      })),
    ];
  }
}

/** A record of an earlier release has no charges, so its digest cannot show that they have changed. */
export function haveSamePayers(fed: Session, now: Session, network: Network): boolean {
  const [one, other] = [fed, now].map((session) =>
    chargesOf(session, 'ccf', network).map(({ party, account, role, chargeable }) => [
      party,
      account,
      role,
      chargeable,
    ]),
  );
  return JSON.stringify(one) === JSON.stringify(other);
}
