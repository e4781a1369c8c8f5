import type { Leg } from '../../correlation/legs/leg.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { inflateLeg } from '../rows/leg-row.js';

/** In each hour, this many of the latest sessions are looked at, and this many of their calls read. */
const SESSIONS_PER_HOUR = 20_000;
const CALLS_PER_HOUR = 2000;

const LEGS_OF_HOUR = `
  WITH hour AS (
    SELECT max(first_seen_at) - $1::int * interval '1 hour' AS ends_at
    FROM ledger.session_rows WHERE first_seen_at <= now()
  ), latest AS (
    SELECT id, method, first_seen_at FROM ledger.session_rows
    WHERE first_seen_at <= (TABLE hour) AND first_seen_at > (TABLE hour) - interval '1 hour'
    ORDER BY first_seen_at DESC LIMIT ${SESSIONS_PER_HOUR}
  ), calls AS (
    SELECT id FROM latest WHERE method = 'INVITE' ORDER BY first_seen_at DESC LIMIT ${CALLS_PER_HOUR}
  )
  SELECT key, facts FROM ledger.legs WHERE facts IS NOT NULL AND key = ANY (ARRAY(
    SELECT unnest(leg_keys) FROM ledger.session_states WHERE id = ANY (ARRAY(TABLE calls))))`;

/** The legs of calls from each hour of the ledger's last day, an hour at a time. Each comes once. */
export async function* legsOfLastDay(sql: Sql): AsyncGenerator<Leg[]> {
  const seen = new Set<string>();
  for (let hoursBack = 23; hoursBack >= 0; hoursBack--) {
    const rows = await rowsOf<{ key: string; facts: Buffer }>(sql, LEGS_OF_HOUR, [hoursBack]);
    yield rows.filter(({ key }) => !seen.has(key)).map(({ key, facts }) => inflateLeg(key, facts));
    for (const { key } of rows) seen.add(key);
  }
}
