import type { Session, SessionCharge } from '../correlation/session.js';
import { append } from '../correlation/support/lists.js';
import { userOf } from '../sip/uri.js';
import type { TrueCharge } from './call.js';
import type { TrueCall } from './simulation.js';

/** What can go wrong with a call, the worst first. The last two do not change what is billed. */
export const FAULTS = [
  /** A part of it with talk time has no charge. */
  'free',
  /** It has a charge too many. */
  'double',
  /** A charge has the wrong account or destination, or is wrong about being chargeable. */
  'misdirected',
  /** A charge is not for the time that its part lasted. */
  'mistimed',
  /** One of its legs is in the session of another call. */
  'mixed',
  /** It has more than one session. */
  'split',
] as const;

export type Fault = (typeof FAULTS)[number];

export interface Verdict {
  readonly call: TrueCall;
  readonly fault: Fault | null;
  readonly billedMs: number;
  readonly trueMs: number;
}

export interface Standard {
  /** Whether the settings name the accounts, so that the charges must. */
  readonly hasAccounts: boolean;
  readonly toleranceMs: number;
}

/** The digits of a public number that no prefix or country code changes. */
const NATIONAL_DIGITS = 10;

/** Compares the charges of sessions with those of the pbx mix's calls. */
export function verdictsOf(
  calls: readonly TrueCall[],
  sessions: readonly Session[],
  standard: Standard,
): Verdict[] {
  const byCallId = new Map(calls.flatMap((call) => call.callIds.map((id) => [id, call])));
  const charged = new Map<TrueCall, SessionCharge[]>();
  const headed = new Map<TrueCall, Session[]>();
  const mixed = new Set<TrueCall>();
  for (const session of sessions) {
    const [first, ...others] = session.callIds.flatMap((id) => byCallId.get(id) ?? []);
    if (!first) continue;
    append(headed, first, session);
    for (const other of others) if (other !== first) mixed.add(other);
    if (String(session.kind) === 'unattached') continue;
    // A leg in the wrong session may still be billed rightly, so a charge goes by where it leads.
    for (const charge of session.charges.filter(({ durationMs }) => durationMs)) {
      const owner = [first, ...others].find((call) =>
        call.charges?.some((truth) => isPublic(truth) && leadsTo(charge, truth)),
      );
      append(charged, owner ?? first, charge);
    }
  }
  return calls.map((call) => {
    const [charges = [], truths = []] = [charged.get(call), call.charges];
    const isSplit = (headed.get(call)?.length ?? 0) > 1;
    const fault =
      billingFault(charges, truths, standard) ??
      (mixed.has(call) ? 'mixed' : isSplit ? 'split' : null);
    return { call, fault, billedMs: totalMs(charges), trueMs: totalMs(truths) };
  });
}

function billingFault(
  charges: readonly SessionCharge[],
  truths: readonly TrueCharge[],
  { hasAccounts, toleranceMs }: Standard,
): Fault | null {
  if (charges.length !== truths.length) return charges.length < truths.length ? 'free' : 'double';
  const fits = (charge: SessionCharge, truth: TrueCharge): boolean =>
    (!isPublic(truth) || leadsTo(charge, truth)) &&
    (!hasAccounts || (charge.account === truth.account && charge.chargeable === truth.chargeable));
  const errors = truths.map((truth) => {
    const charge = charges.find((one) => fits(one, truth));
    return charge && Math.abs((charge.durationMs ?? 0) - truth.durationMs);
  });
  if (errors.includes(undefined)) return 'misdirected';
  return errors.some((ms = 0) => ms > toleranceMs) ? 'mistimed' : null;
}

function isPublic({ to }: TrueCharge): boolean {
  return to.length >= NATIONAL_DIGITS;
}

function leadsTo({ to }: SessionCharge, truth: TrueCharge): boolean {
  return userOf(to ?? '').endsWith(truth.to.slice(-NATIONAL_DIGITS));
}

function totalMs(charges: readonly { durationMs: number | null }[]): number {
  return charges.reduce((sum, { durationMs }) => sum + (durationMs ?? 0), 0);
}
