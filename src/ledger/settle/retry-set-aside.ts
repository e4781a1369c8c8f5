import type { RegistrationFact } from '../../correlation/registrations/registration-facts.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { Stage } from '../set-aside/isolate.js';
import type { LedgerWriter } from '../write/ledger-writer.js';

export interface SetAsideFilter {
  readonly id?: string;
  readonly sessionId?: string;
  readonly stage?: Stage;
}

interface Row {
  readonly id: string;
  readonly set_aside_at: Date;
  readonly leg_key: string | null;
  readonly facts: string | null;
}

const MATCHING = `
  SELECT id FROM ledger.set_aside WHERE ($1::bigint IS NULL OR id = $1)
    AND ($2::uuid IS NULL OR session_id = $2) AND ($3::text IS NULL OR stage = $3) ORDER BY id`;

// If its facts have just failed again, it has a later time and stays. Otherwise its legs are derived
// anew. A record cannot be put back in its place, so a digest that fits none makes the feed repeat it.
const RELEASE = `
  WITH released AS (
    DELETE FROM ledger.set_aside WHERE id = $1 AND set_aside_at = $2 RETURNING *
  ), legs AS (
    INSERT INTO ledger.timing_changes (legs) SELECT ARRAY[leg_key] FROM released WHERE leg_key IS NOT NULL
  ), unsent AS (
    UPDATE ledger.deliveries d SET due_at = now() FROM released r
    WHERE r.stage = 'deliver' AND d.session_id = r.session_id AND due_at = 'infinity'
  ), unfed AS (
    UPDATE ledger.session_states s SET fed_digest = 'to be repeated', settled = false, waits_since = now(),
      set_aside = false
    FROM released r WHERE r.stage IN ('publish', 'export') AND s.id = r.session_id
  )
  UPDATE ledger.session_states s SET set_aside = false
  FROM released r WHERE r.stage NOT IN ('publish', 'export') AND s.id = r.session_id`;

/** Hands what was set aside back to its stage, and resolves to the number. What fails again comes back. */
export async function retrySetAside(
  pool: Sql,
  writer: LedgerWriter,
  { id, sessionId, stage }: SetAsideFilter,
): Promise<number> {
  const ids = await rowsOf<Pick<Row, 'id'>>(pool, MATCHING, [id, sessionId, stage]);
  for (const one of ids) {
    const [row] = await rowsOf<Row>(pool, 'SELECT * FROM ledger.set_aside WHERE id = $1', [one.id]);
    if (!row) continue;
    const { leg_key: key, facts } = row;
    if (facts !== null) {
      await writer.commit({
        legs: key === null ? [] : [{ key, facts }],
        registrations: key === null ? [JSON.parse(facts) as RegistrationFact] : [],
        records: [],
        rejects: [],
        clocks: new Map(),
        events: 0,
      });
    }
    await pool.query(RELEASE, [row.id, row.set_aside_at]);
  }
  return ids.length;
}
