import type { TrueCall } from './simulation.js';

export interface Owed {
  durationMs: number;
  messages: number;
}

/** What each party owes, by URI. Emergency calls, reports and registrations are free. */
export function owedByParty(calls: Iterable<TrueCall>): Record<string, Owed> {
  const owed: Record<string, Owed> = {};
  const of = (party: string): Owed => (owed[party] ??= { durationMs: 0, messages: 0 });
  for (const { kind, callingParty, durationMs, chargedParties, charges } of calls) {
    if (kind === 'message') of(callingParty).messages++;
    if ((kind !== 'call' && kind !== 'access-transfer') || durationMs === 0) continue;
    const parts = charges ?? chargedParties;
    if (parts.length === 0) of(callingParty).durationMs += durationMs;
    for (const part of parts) of(part.party).durationMs += part.durationMs;
  }
  return owed;
}
