import type { ChargingFunctionKind } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { BEGUN, CLOCK_TOLERANCE, DIAMETER_SESSION_ID, type Part } from './delivery-row.js';
import { PARTS, type Packed } from './packing.js';
import { RECORD_COLUMNS, recordedSessionOf, type RecordRow } from './recorded-session.js';

export interface ClaimRequest {
  readonly kind: ChargingFunctionKind;
  readonly route: readonly string[];
  readonly peer: string;
  readonly limit: number;
  /** After this long with no outcome, another instance may take over. */
  readonly leaseMs: number;
  readonly originHost: string;
  /** The first of `limit` that are free. */
  readonly endToEndId: number;
  readonly newestFirst: boolean;
  /** The longest that a delivery waits for its node to catch up. */
  readonly holdMs: number;
}

/** The right to send the next record of a delivery. */
export interface Claim {
  readonly session: Session;
  /** Null until the outcome of a first attempt has been saved. */
  readonly parts: readonly Part[] | null;
  readonly claims: number;
  readonly recordsTaken: number;
  readonly failures: number;
  readonly diameterSessionId: string;
  readonly endToEndId: number;
  /** This record has been sent before, and got no answer. */
  readonly unanswered: boolean;
  /** An earlier claim that ended without an outcome. */
  readonly lapsedAt: Date | null;
  readonly lapsedFor: string | null;
}

type ClaimRow = RecordRow & Omit<Claim, 'session' | 'parts'> & { parts: Packed<Part>[] | null };

// `unanswered` is set before the request leaves: if this instance dies, the next sets the T flag.
// A delivery does not begin while a change to its call is waiting to settle or to be planned.
const claimIn = (order: 'ASC' | 'DESC'): string => `
  WITH due AS (
    SELECT session_id AS id, unanswered, claimed_at, claimed_for FROM ledger.deliveries d
    WHERE state = 'pending' AND kind = $1 AND route = $2 AND due_at <= now()
      AND (${BEGUN} OR (outdated IS NULL
        AND (held_at IS NULL OR held_at <= now() - $8::float8 * interval '1 millisecond'
          OR held_for IN (SELECT node FROM ledger.node_clocks WHERE read_time > now() - ${CLOCK_TOLERANCE}))
        AND (SELECT settled FROM ledger.sessions WHERE id = d.session_id)
        AND (SELECT bool_and(settled) FROM ledger.sessions WHERE merged_into = d.session_id) IS NOT false))
    ORDER BY sequence ${order} LIMIT $4 FOR UPDATE SKIP LOCKED
  ), claimed AS (
    UPDATE ledger.deliveries d
    SET claims = claims + 1, claimed_at = now(), claimed_for = $3, unanswered = true,
      due_at = now() + $5::float8 * interval '1 millisecond',
      end_to_end_id = CASE WHEN d.unanswered THEN end_to_end_id ELSE ($7::bigint + place - 1) % 4294967296 END,
      diameter_session_id = coalesce(diameter_session_id, $6)
    FROM (SELECT *, row_number() OVER () AS place FROM due) due
    WHERE d.session_id = due.id AND d.kind = $1
    RETURNING sequence, parts, claims, records_taken AS "recordsTaken", failures,
      ${DIAMETER_SESSION_ID} AS "diameterSessionId", end_to_end_id::float8 AS "endToEndId",
      due.unanswered, due.claimed_at AS "lapsedAt", due.claimed_for AS "lapsedFor"
  )
  SELECT c.*, ${RECORD_COLUMNS} FROM claimed c JOIN ledger.records r ON r.sequence = c.sequence ORDER BY c.sequence`;

/** Claims deliveries of a route that are due. */
export async function claimDeliveries(sql: Sql, request: ClaimRequest): Promise<ClaimRow[]> {
  const { kind, route, peer, limit, leaseMs, originHost, endToEndId } = request;
  const values = [kind, route, peer, limit, leaseMs, originHost, endToEndId, request.holdMs];
  const claim = claimIn(request.newestFirst ? 'DESC' : 'ASC');
  return rowsOf<ClaimRow>(sql, claim, values);
}

export function claimOf(row: ClaimRow): Claim {
  const { session } = recordedSessionOf(row);
  return { ...row, session, parts: row.parts?.map(PARTS.unpack) ?? null };
}

// Steps from one route to the next in the index, however many deliveries each has.
const ROUTES = `
  WITH RECURSIVE routes AS (
    (SELECT route, sequence FROM ledger.deliveries WHERE state = 'pending' AND kind = $1
     ORDER BY route, sequence LIMIT 1)
    UNION ALL
    SELECT next.* FROM routes, LATERAL (
      SELECT route, sequence FROM ledger.deliveries
      WHERE state = 'pending' AND kind = $1 AND route > routes.route
      ORDER BY route, sequence LIMIT 1) next
  )
  SELECT route FROM routes ORDER BY sequence`;

/** The routes that have pending deliveries, the one that has waited longest first. */
export async function pendingRoutes(sql: Sql, kind: ChargingFunctionKind): Promise<string[][]> {
  return (await rowsOf<{ route: string[] }>(sql, ROUTES, [kind])).map(({ route }) => route);
}
