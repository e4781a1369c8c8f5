import type { ChargingFunctionKind } from '../../correlation/policy.js';
import { rowsOf, type Sql } from '../postgres/sql.js';

/** How one instance finds one peer. */
export interface HealthReport {
  readonly kind: ChargingFunctionKind;
  readonly address: string;
  readonly originHost: string;
  readonly state: 'up' | 'down' | 'connecting';
  readonly reason: string | null;
}

/** The reports count for `validMs`, so those of an instance that has died go by themselves. */
export async function reportHealth(
  sql: Sql,
  instance: string,
  reports: readonly HealthReport[],
  validMs: number,
): Promise<void> {
  await sql.query(
    `WITH stale AS (DELETE FROM ledger.peer_health WHERE expires_at < now() - interval '1 hour' AND instance <> $1)
     INSERT INTO ledger.peer_health (instance, kind, address, origin_host, state, reason, expires_at)
     SELECT $1, t.*, now() + $3::float8 * interval '1 millisecond'
     FROM json_to_recordset($2) AS t (kind text, address text, "originHost" text, state text, reason text)
     ON CONFLICT (instance, kind, address) DO UPDATE
       SET state = excluded.state, reason = excluded.reason, expires_at = excluded.expires_at`,
    [instance, JSON.stringify(reports), validMs],
  );
}

export function loadOthersHealth(sql: Sql, instance: string): Promise<HealthReport[]> {
  return rowsOf(
    sql,
    `SELECT kind, address, origin_host AS "originHost", state, reason FROM ledger.peer_health
     WHERE expires_at > now() AND instance <> $1 ORDER BY origin_host`,
    [instance],
  );
}
