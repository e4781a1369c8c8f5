// What an operator can do about deliveries that will not go by themselves.
import type { UndeliveredState } from '../../correlation/delivery.js';
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import { routeOf } from '../../correlation/values/selection.js';
import type { Database } from '../database.js';
import { rowsOf, type Sql } from '../sql.js';
import { UNDELIVERED } from './delivery-queries.js';
import { FED_SESSION, fedOf, type FedRow } from './fed-session.js';

/** Without a `state`, those that are refused or unroutable. */
export interface DeliveryFilter {
  readonly sessionId?: string;
  readonly kind?: ChargingFunctionKind;
  readonly state?: UndeliveredState;
  readonly resultCode?: number;
}

type Row = FedRow & { kind: ChargingFunctionKind; peer: string | null };

const STEP = 1000;

const NEXT = `
  SELECT d.kind, d.peer, ${FED_SESSION} FROM (
    SELECT sequence, kind, peer FROM ledger.deliveries
    WHERE ${UNDELIVERED} AND state = ANY ($1) AND claimed_at IS NULL
      AND ($2::uuid IS NULL OR session_id = $2) AND ($3::text IS NULL OR kind = $3)
      AND ($4::bigint IS NULL OR result_code = $4) AND sequence >= $5 AND (sequence, kind) > ($5, $6)
    ORDER BY sequence, kind LIMIT ${STEP} FOR UPDATE SKIP LOCKED
  ) d JOIN ledger.records r USING (sequence) ORDER BY r.sequence, d.kind`;

const CHANGE = `
  UPDATE ledger.deliveries d
  SET state = t.state, route = coalesce(t.route, d.route), failures = 0, due_at = now()
  FROM json_to_recordset($1) AS t (id uuid, kind text, state text, route text[])
  WHERE d.session_id = t.id AND d.kind = t.kind`;

/** Queues them again, for the peers that are listed now. Resolves to the number queued. */
export async function retryDeliveries(
  database: Database,
  filter: DeliveryFilter,
  policy: Policy,
): Promise<number> {
  let queued = 0;
  await changeAll(database, filter, (row) => {
    const { candidates } = fedOf(row).session[row.kind];
    const names = row.peer === null ? candidates : [row.peer, ...candidates];
    const route = routeOf(names, policy.chargingFunctions[row.kind]);
    if (route.length > 0) queued++;
    return { state: route.length > 0 ? 'pending' : 'unroutable', route };
  });
  return queued;
}

/** Gives them up for good. Resolves to their number. */
export function dismissDeliveries(database: Database, filter: DeliveryFilter): Promise<number> {
  return changeAll(database, filter, () => ({ state: 'dismissed' }));
}

async function changeAll(
  database: Database,
  { state, sessionId, kind, resultCode }: DeliveryFilter,
  change: (row: Row) => { state: string; route?: string[] },
): Promise<number> {
  const filter = [state ? [state] : ['refused', 'unroutable'], sessionId, kind, resultCode];
  const step = async (tx: Sql, last: Row | undefined): Promise<Row[]> => {
    const rows = await rowsOf<Row>(tx, NEXT, [...filter, last?.sequence ?? 0, last?.kind ?? '']);
    const changes = rows.map((row) => ({ id: row.id, kind: row.kind, ...change(row) }));
    await tx.query(CHANGE, [JSON.stringify(changes)]);
    return rows;
  };
  let count = 0;
  let rows: Row[] = [];
  do {
    const last = rows.at(-1);
    rows = await database.transaction((tx) => step(tx, last));
    count += rows.length;
  } while (rows.length === STEP);
  return count;
}
