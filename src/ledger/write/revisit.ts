import type { Policy } from '../../correlation/policy.js';
import { rowsOf, type Sql } from '../sql.js';
import { loadLegs } from './legs.js';
import { rederive } from './rederive.js';
import type { WorkingLeg } from './working-set.js';

/** A session to make anew, though none of its legs has a new event. */
export interface Revisit {
  readonly legKeys: readonly string[];
  /** Set if it has timed out: nothing happened up to this event time. */
  readonly silentThrough: Date | null;
}

export async function revisit(
  tx: Sql,
  sessions: readonly Revisit[],
  policy: Policy,
): Promise<void> {
  const stored = await loadLegs(
    tx,
    sessions.flatMap(({ legKeys }) => legKeys),
  );
  const legs = sessions.flatMap(({ legKeys, silentThrough }) =>
    legKeys.flatMap((key): WorkingLeg[] => {
      const known = stored.get(key);
      if (!known || !('leg' in known)) return [];
      const leg = silentThrough
        ? { ...known.leg, silentThrough: silentThrough.getTime() }
        : known.leg;
      return [{ leg, before: known.leg, sessionId: known.sessionId }];
    }),
  );
  await rederive(tx, legs, policy);
}

/** Makes sessions anew because something outside their legs, such as a registration, has changed. */
export async function revisitSessions(
  tx: Sql,
  ids: readonly string[],
  policy: Policy,
): Promise<void> {
  const sessions = await rowsOf<Revisit>(
    tx,
    `SELECT leg_keys AS "legKeys", NULL AS "silentThrough" FROM ledger.sessions
     WHERE id = ANY ($1) AND merged_into IS NULL AND NOT closed`,
    [ids],
  );
  await revisit(tx, sessions, policy);
}
