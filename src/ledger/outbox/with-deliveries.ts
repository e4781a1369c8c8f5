import type { DataSource } from 'typeorm';

import type { Delivery } from '../../correlation/delivery.js';
import type { ChargingFunctionKind } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';

const iso = (column: string): string =>
  `to_char(${column} AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS.MS"Z"')`;

/** The select list for a `DeliveryRow`. */
export const DELIVERY = `session_id AS "sessionId", kind, state, peer, result_code::float8 AS "resultCode",
  diameter_session_id AS "diameterSessionId", revision, outdated, covered_by AS "coveredBy",
  ${iso('queued_at')} AS "queuedAt", ${iso('delivered_at')} AS "deliveredAt", attempts`;

export type DeliveryRow = Delivery & { sessionId: string; kind: ChargingFunctionKind };

/** Fills in `ccf.delivery` and `ecf.delivery`. */
export async function withDeliveries(reader: DataSource, sessions: Session[]): Promise<Session[]> {
  const fed = new Map(sessions.filter(({ revision }) => revision > 0).map((one) => [one.id, one]));
  if (fed.size === 0) return sessions;
  const rows = await reader.query<DeliveryRow[]>(
    `SELECT ${DELIVERY} FROM ledger.deliveries WHERE session_id = ANY ($1)`,
    [[...fed.keys()]],
  );
  for (const { sessionId, kind, ...delivery } of rows) {
    const session = fed.get(sessionId);
    if (session) session[kind].delivery = delivery;
  }
  return sessions;
}
