// What an operator can do about deliveries that will not go by themselves.
import type { UndeliveredState } from '../../correlation/delivery.js';
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import type { Session } from '../../correlation/session.js';
import { routeOf } from '../../correlation/values/selection.js';
import type { Database } from '../postgres/database.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { withTransfersResolved } from './access-transfers.js';
import { BEGUN, UNDELIVERED, type Part } from './delivery-row.js';
import { withLateAddresses } from './late-addresses.js';
import { PARTS, type Packed } from './packing.js';
import { RECORD_COLUMNS, recordedSessionOf, type RecordRow } from './recorded-session.js';

export interface DeliveryFilter {
  readonly sessionId?: string;
  readonly kind?: ChargingFunctionKind;
  readonly state?: UndeliveredState;
  readonly resultCode?: number;
}

type Row = RecordRow & {
  kind: ChargingFunctionKind;
  peer: string | null;
  deliveryState: UndeliveredState;
  parts: Packed<Part>[] | null;
  begun: boolean;
};

interface Selection extends Omit<DeliveryFilter, 'state'> {
  readonly states: readonly UndeliveredState[];
  /** Leaves out the refused that may have been charged. */
  readonly onlyUncharged?: boolean;
}

const STEP = 1000;

const NEXT = `
  SELECT d.kind, d.peer, d.state AS "deliveryState", d.parts, d.begun, ${RECORD_COLUMNS} FROM (
    SELECT sequence, kind, peer, state, parts, ${BEGUN} AS begun FROM ledger.deliveries
    WHERE ${UNDELIVERED} AND state = ANY ($1) AND claimed_at IS NULL
      AND ($2::uuid IS NULL OR session_id = $2) AND ($3::text IS NULL OR kind = $3)
      AND ($4::bigint IS NULL OR result_code = $4) AND NOT ($5 AND maybe_charged AND state = 'refused')
      AND sequence >= $6 AND (sequence, kind) > ($6, $7)
    ORDER BY sequence, kind LIMIT ${STEP} FOR UPDATE SKIP LOCKED
  ) d JOIN ledger.records r USING (sequence) ORDER BY r.sequence, d.kind`;

const CHANGE = `
  UPDATE ledger.deliveries d
  SET state = t.state, route = coalesce(t.route, d.route), parts = t.parts, failures = 0, due_at = now()
  FROM json_to_recordset($1) AS t (id uuid, kind text, state text, route text[], parts jsonb)
  WHERE d.session_id = t.id AND d.kind = t.kind`;

/**
 * Queues them again, for the peers that are listed now, and resolves to their number. One that may
 * have been charged is queued only if the filter names its session.
 */
export async function retryDeliveries(
  database: Database,
  filter: DeliveryFilter,
  policy: Policy,
): Promise<number> {
  let queued = 0;
  const states = filter.state ? [filter.state] : (['refused', 'unroutable'] as const);
  const onlyUncharged = filter.sessionId === undefined;
  await changeAll(database, { ...filter, states, onlyUncharged }, policy, (row, session) => {
    const { candidates } = session[row.kind];
    const names = row.peer === null ? candidates : [row.peer, ...candidates];
    const route = routeOf(names, policy.chargingFunctions[row.kind]);
    if (route.length > 0) queued++;
    return { state: route.length > 0 ? 'pending' : 'unroutable', route, parts: partsToRetry(row) };
  });
  return queued;
}

/** If no peer has any, they are made anew from the record. */
function partsToRetry({ parts, begun, deliveryState }: Row): Row['parts'] {
  if (!begun || !parts) return null;
  if (deliveryState !== 'refused') return parts;
  const again = (part: Part): Part =>
    part.state === 'refused' ? { ...part, state: 'pending', refusals: undefined } : part;
  return parts.map(PARTS.unpack).map(again).map(PARTS.pack);
}

/** Gives them up for good. Resolves to their number. */
export function dismissDeliveries(
  database: Database,
  filter: DeliveryFilter,
  policy: Policy,
): Promise<number> {
  const states = filter.state ? [filter.state] : (['refused', 'unroutable', 'short'] as const);
  return changeAll(database, { ...filter, states }, policy, ({ parts }) => ({
    state: 'dismissed',
    parts,
  }));
}

async function changeAll(
  database: Database,
  { states, sessionId, kind, resultCode, onlyUncharged = false }: Selection,
  policy: Policy,
  change: (row: Row, session: Session) => { state: string; route?: string[]; parts: Row['parts'] },
): Promise<number> {
  const filter = [states, sessionId, kind, resultCode, onlyUncharged];
  const step = async (tx: Sql, last: Row | undefined): Promise<Row[]> => {
    const rows = await rowsOf<Row>(tx, NEXT, [...filter, last?.sequence ?? 0, last?.kind ?? '']);
    const resolved = await withTransfersResolved(
      tx,
      await withLateAddresses(
        tx,
        rows.map((row) => ({ row, ...recordedSessionOf(row) })),
        policy,
      ),
      policy,
    );
    const changes = resolved.map(({ row, session }) => ({
      id: row.id,
      kind: row.kind,
      ...change(row, session),
    }));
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
