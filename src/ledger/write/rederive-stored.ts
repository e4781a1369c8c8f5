import type { Policy } from '../../correlation/policy.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { loadLegs, type WorkingLeg } from './legs.js';
import { rederive } from './rederive.js';

/** A session to make anew, though none of its legs has a new event. */
export interface StoredSession {
  readonly legKeys: readonly string[];
  /** Set if it has timed out: nothing happened up to this event time. */
  readonly silentThrough: Date | null;
}

export async function rederiveStored(
  tx: Sql,
  sessions: readonly StoredSession[],
  policy: Policy,
): Promise<void> {
  const stored = await loadLegs(
    tx,
    sessions.flatMap(({ legKeys }) => legKeys),
  );
  const legs = new Map<string, WorkingLeg>();
  for (const { legKeys, silentThrough: through } of sessions) {
    for (const key of legKeys) {
      const known = legs.get(key) ?? stored.get(key);
      if (!known || !('leg' in known)) continue;
      // Two calls under one Call-ID share their leg.
      const silentThrough = Math.max(through?.getTime() ?? 0, known.leg.silentThrough ?? 0);
      legs.set(key, through ? { ...known, leg: { ...known.leg, silentThrough } } : known);
    }
  }
  await rederive(tx, [...legs.values()], policy);
}

/** Makes sessions anew because something outside their legs, such as a registration, has changed. */
export async function rederiveByIds(
  tx: Sql,
  ids: readonly string[],
  policy: Policy,
): Promise<void> {
  const sessions = await rowsOf<StoredSession>(
    tx,
    `SELECT leg_keys AS "legKeys", NULL AS "silentThrough" FROM ledger.sessions
     WHERE id = ANY ($1) AND merged_into IS NULL AND NOT closed`,
    [ids],
  );
  await rederiveStored(tx, sessions, policy);
}
