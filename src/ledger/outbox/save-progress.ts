import type { Attempt } from '../../correlation/delivery.js';
import type { ChargingFunctionKind } from '../../correlation/policy.js';
import type { Sql } from '../postgres/sql.js';
import type { Part } from './delivery-row.js';
import { ATTEMPTS, PARTS } from './packing.js';

/** Where a claim has left its delivery. */
export interface Progress {
  readonly sessionId: string;
  readonly claims: number;
  readonly state: Part['state'] | 'cancelled';
  readonly parts: readonly Part[] | null;
  readonly recordsTaken: number;
  readonly failures: number;
  readonly unanswered: boolean;
  readonly route: readonly string[];
  readonly waitMs: number;
  /** Null keeps the one that is stored. */
  readonly peer: string | null;
  readonly resultCode: number | null;
  readonly requestedUnits?: number;
  readonly grantedUnits?: number;
  readonly maybeCharged: boolean;
  readonly attempts: readonly Attempt[];
}

// Locks in the order in which settling does, so that the two cannot deadlock.
const SAVE = `
  WITH progress AS (
    SELECT p.* FROM (
      SELECT * FROM json_to_recordset($2) AS t ("sessionId" uuid, claims integer, state text,
        "recordsTaken" integer, failures integer, unanswered boolean, route text[], "waitMs" float8,
        peer text, "resultCode" bigint, attempts jsonb, parts jsonb,
        "requestedUnits" bigint, "grantedUnits" bigint, "maybeCharged" boolean)
      ORDER BY "sessionId"
    ) p, LATERAL (
      SELECT FROM ledger.deliveries WHERE session_id = p."sessionId" AND kind = $1 FOR UPDATE
    ) locked
  )
  UPDATE ledger.deliveries d
  SET state = p.state, records_taken = p."recordsTaken", failures = p.failures,
    unanswered = p.unanswered, claimed_at = NULL, claimed_for = NULL,
    route = CASE WHEN p.state = 'delivered' THEN '{}' ELSE p.route END,
    end_to_end_id = CASE WHEN p.unanswered THEN d.end_to_end_id END,
    due_at = now() + p."waitMs" * interval '1 millisecond',
    delivered_at = CASE WHEN p.state = 'delivered' THEN now() END,
    peer = coalesce(p.peer, d.peer), result_code = coalesce(p."resultCode", d.result_code),
    parts = p.parts, maybe_charged = p."maybeCharged",
    requested_units = p."requestedUnits", granted_units = p."grantedUnits",
    attempts = CASE WHEN jsonb_array_length(d.attempts) < 200 THEN d.attempts
      ELSE jsonb_path_query_array(d.attempts, '$[0 to 49, last - 99 to last]') END || p.attempts
  FROM progress p
  WHERE d.session_id = p."sessionId" AND d.kind = $1 AND d.claims = p.claims AND d.claimed_at IS NOT NULL`;

/** Ends claims. It may be repeated, and passes over a claim that another instance has taken over. */
export async function saveProgress(
  sql: Sql,
  kind: ChargingFunctionKind,
  progress: readonly Progress[],
): Promise<void> {
  const rows = progress.map((one) => ({
    ...one,
    parts: one.parts?.map(PARTS.pack),
    attempts: one.attempts.map(ATTEMPTS.pack),
  }));
  await sql.query(SAVE, [kind, JSON.stringify(rows)]);
}
