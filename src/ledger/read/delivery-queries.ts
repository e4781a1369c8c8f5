import type { DataSource } from 'typeorm';

import type { ListedDelivery, UndeliveredState } from '../../correlation/delivery.js';
import type { ChargingFunctionKind } from '../../correlation/policy.js';
import { UNDELIVERED } from '../outbox/delivery-row.js';
import { DELIVERY, deliveryOfRow, type DeliveryRow } from '../outbox/with-deliveries.js';
import { pageOf, type Page } from './page.js';

export interface Backlog {
  readonly kind: ChargingFunctionKind;
  readonly state: UndeliveredState;
  /** The first on their route. */
  readonly peer: string | null;
  readonly count: number;
  readonly maybeCharged: number;
  readonly oldestQueuedAt: Date;
}

export function loadBacklogs(reader: DataSource): Promise<Backlog[]> {
  return reader.query(
    `SELECT kind, state, route[1] AS peer, count(*)::float8 AS count, min(queued_at) AS "oldestQueuedAt",
       count(*) FILTER (WHERE maybe_charged)::float8 AS "maybeCharged"
     FROM ledger.deliveries WHERE ${UNDELIVERED} GROUP BY 1, 2, 3 ORDER BY "oldestQueuedAt"`,
  );
}

export interface Outdated {
  readonly kind: ChargingFunctionKind;
  readonly count: number;
  /** The talk time that they should have had more, and less. */
  readonly underMs: number;
  readonly overMs: number;
}

/** What an outdated delivery should have charged includes the sessions that it covers. */
export function loadOutdated(reader: DataSource): Promise<Outdated[]> {
  return reader.query(
    `SELECT kind, count(*)::float8 AS count, sum(greatest(off, 0))::float8 AS "underMs",
       sum(greatest(-off, 0))::float8 AS "overMs"
     FROM (
       SELECT kind, coalesce(off_ms, 0) + coalesce(
         (SELECT sum(off_ms) FROM ledger.deliveries WHERE covered_by = d.session_id AND kind = d.kind), 0) AS off
       FROM ledger.deliveries d WHERE outdated IS NOT NULL OFFSET 0
     ) d GROUP BY kind`,
  );
}

export interface DeliverySearch {
  /** Those that billing must adjust, in place of those that are undelivered. */
  readonly outdated?: boolean;
  readonly state?: UndeliveredState;
  readonly kind?: ChargingFunctionKind;
  readonly maybeCharged?: boolean;
  /** A sequence, a dash and a kind. */
  readonly after?: string;
  readonly limit: number;
}

export async function findDeliveries(
  reader: DataSource,
  { outdated, state, kind, maybeCharged, after = '0-', limit }: DeliverySearch,
): Promise<Page<ListedDelivery, string>> {
  const rows = await reader.query<(DeliveryRow & { route: string[]; sequence?: string })[]>(
    `SELECT ${DELIVERY}, route, sequence FROM ledger.deliveries
     WHERE ${outdated ? 'outdated IS NOT NULL' : UNDELIVERED}
       AND ($1::text IS NULL OR state = $1) AND ($2::text IS NULL OR kind = $2)
       AND ($6::boolean IS NULL OR maybe_charged = $6)
       AND sequence >= $3 AND (sequence, kind) > ($3, $4)
     ORDER BY sequence, kind LIMIT $5`,
    [state, kind, ...after.split('-'), limit + 1, maybeCharged],
  );
  const page = pageOf(rows, limit, (last) => [last.sequence, last.kind].join('-'));
  for (const row of page.items) delete row.sequence;
  return {
    ...page,
    items: page.items.map(({ route, ...row }) => ({ ...deliveryOfRow(row), route })),
  };
}
