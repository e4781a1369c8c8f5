import type { Session } from '../correlation/session.js';
import { groupBy } from '../correlation/support/lists.js';
import type { TrueCall } from './simulation.js';

/** What can go wrong with a call. Only the first three change what is billed. */
export type Fault =
  /** It was answered, and a false join left it without a charge. */
  | 'lost'
  /** It is charged more than once. */
  | 'double'
  /** It is charged once, but not for the time that it lasted. */
  | 'mistimed'
  /** One of its legs is in the session of another call. */
  | 'mixed'
  /** It has more than one session, of which at most one is charged. */
  | 'split';

/** Compares sessions with the truth, and gives each call that is wrong with its worst fault. */
export function faultsOf(
  calls: readonly TrueCall[],
  sessions: readonly Session[],
): { call: TrueCall; fault: Fault }[] {
  // A session is the charge of the call whose leg is nearest its caller.
  const byFirstLeg = groupBy(sessions, ({ callIds }) => callIds[0]);
  return calls.flatMap((call) => {
    const own = call.callIds.flatMap((callId) => byFirstLeg.get(callId) ?? []);
    const fault = faultOf(call, own);
    return fault ? { call, fault } : [];
  });
}

function faultOf(call: TrueCall, own: readonly Session[]): Fault | null {
  const charges = own.filter(({ durationMs }) => durationMs);
  if (call.durationMs > 0 && charges.length === 0) return 'lost';
  if (charges.length > 1) return 'double';
  if ((charges[0]?.durationMs ?? 0) !== call.durationMs) return 'mistimed';
  const held = new Set(own.flatMap(({ callIds }) => callIds));
  if (call.callIds.some((callId) => !held.has(callId))) return 'mixed';
  return own.length > 1 ? 'split' : null;
}
