import type { DataSource } from 'typeorm';

import type { Attempt, SessionDelivery } from '../../correlation/delivery.js';
import type { Session } from '../../correlation/session.js';
import { DIAMETER_SESSION_ID, sessionIdOfPart, type Part } from './delivery-row.js';
import { ATTEMPTS, PARTS, type Packed } from './packing.js';

const iso = (column: string): string =>
  `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

/** The select list for a `DeliveryRow`. */
export const DELIVERY = `session_id AS "sessionId", kind, state, peer, result_code::float8 AS "resultCode",
  ${DIAMETER_SESSION_ID} AS "diameterSessionId", revision, outdated, covered_by AS "coveredBy",
  ${iso('queued_at')} AS "queuedAt", ${iso('delivered_at')} AS "deliveredAt", attempts,
  requested_units::float8 AS "requestedUnits", granted_units::float8 AS "grantedUnits",
  maybe_charged AS "maybeCharged", parts, CASE WHEN state = 'pending' AND claims = 0 THEN held_for END AS "heldFor"`;

export type DeliveryRow = Omit<SessionDelivery, 'parts' | 'attempts'> & {
  parts: Packed<Part>[] | null;
  attempts: Packed<Attempt>[];
};

export function deliveryOfRow(row: DeliveryRow): SessionDelivery {
  const parts = (row.parts ?? []).map(PARTS.unpack).map((part, at) => ({
    party: part.party,
    to: part.to,
    role: part.role,
    durationMs: part.durationMs,
    chargeable: part.chargeable,
    state: part.state,
    diameterSessionId: sessionIdOfPart(row.diameterSessionId ?? '', at),
    server: part.server ?? null,
    resultCode: part.resultCode ?? null,
    requestedUnits: part.requestedUnits ?? null,
    grantedUnits: part.grantedUnits ?? null,
    maybeCharged: part.maybeCharged ?? false,
  }));
  return { ...row, attempts: row.attempts.map(ATTEMPTS.unpack), parts };
}

/** Fills in `ccf.delivery` and `ecf.delivery`. */
export async function withDeliveries(reader: DataSource, sessions: Session[]): Promise<Session[]> {
  const recorded = new Map(
    sessions.filter(({ revision }) => revision > 0).map((one) => [one.id, one]),
  );
  if (recorded.size === 0) return sessions;
  const rows = await reader.query<DeliveryRow[]>(
    `SELECT ${DELIVERY} FROM ledger.deliveries WHERE session_id = ANY ($1)`,
    [[...recorded.keys()]],
  );
  for (const { sessionId, kind, ...delivery } of rows.map(deliveryOfRow)) {
    const session = recorded.get(sessionId);
    if (session) session[kind].delivery = delivery;
  }
  return sessions;
}
