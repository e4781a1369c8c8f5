// An element whose incoming side is not reported makes every call unattached, and so free. That must
// be loud: in the metrics, in the log and on the overview.
import { Counter } from 'prom-client';

import { log } from '../support/log.js';
import { metrics } from '../support/metrics.js';
import { rowsOf, type Sql } from './postgres/sql.js';

const WARNING_INTERVAL_MS = 600_000;

/** An element's count starts again once it has had none for this long. */
export const UNATTACHED_MEMORY = "interval '1 day'";

export const unattachedTotal = new Counter({
  name: 'hopledger_unattached_legs_total',
  help: 'Legs that an element made and no incoming call explains. Nobody pays for them',
  labelNames: ['element'],
  registers: [metrics],
});

const NOTE = `
  WITH found AS (
    SELECT coalesce(finding ->> 'node', '') AS element, count(*) AS count
    FROM ledger.records, json_array_elements(details -> 'findings') finding
    WHERE sequence > $1 AND sequence <= $2 AND action = 'charge' AND finding ->> 'code' = 'unattached' GROUP BY 1
  ), noted AS (
    INSERT INTO ledger.unattached_legs AS u (element, count, last_at) SELECT *, now() FROM found
    ON CONFLICT (element) DO UPDATE SET last_at = excluded.last_at,
      count = excluded.count + CASE WHEN u.last_at > excluded.last_at - ${UNATTACHED_MEMORY} THEN u.count ELSE 0 END
  )
  SELECT element, count::float8 FROM found`;

const warnedAt = new Map<string, number>();

/** Runs in the settling transaction, for the feed records that it has just appended. */
export async function noteUnattachedLegs(tx: Sql, after: string, through: string): Promise<void> {
  const found = await rowsOf<{ element: string; count: number }>(tx, NOTE, [after, through]);
  for (const { element, count } of found) {
    unattachedTotal.inc({ element }, count);
    if (performance.now() - (warnedAt.get(element) ?? -Infinity) < WARNING_INTERVAL_MS) continue;
    warnedAt.set(element, performance.now());
    log.warn(
      { element },
      'nobody pays for legs of this element that no incoming call explains: report its incoming side, or set originates',
    );
  }
}
