import type { Policy } from '../../correlation/policy.js';
import { asRestOfCall } from '../../correlation/rest-of-call.js';
import type { Session } from '../../correlation/session.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { SessionColumns } from '../rows/entities.js';
import { sessionOfRow } from '../rows/session-row.js';
import { SESSION_COLUMNS } from './recorded-session.js';

// Either session may name the other. Each step leads back in time, and the steps end at a call.
const EARLIER = `
  WITH RECURSIVE earlier (transfer, id) AS (
    SELECT id, id FROM unnest($1::uuid[]) id
    UNION
    SELECT transfer, other.id FROM earlier JOIN ledger.sessions one USING (id), LATERAL (
      SELECT id, started_at, merged_into FROM ledger.sessions WHERE icid = ANY (one.related_icids)
      UNION ALL SELECT id, started_at, merged_into FROM ledger.sessions WHERE other_icids && one.related_icids
      UNION ALL SELECT id, started_at, merged_into FROM ledger.sessions
        WHERE related_icids && array_remove(array_append(one.other_icids, one.icid), NULL)
    ) other
    WHERE other.merged_into IS NULL AND other.started_at < one.started_at
      AND (one.id = transfer OR one.details ->> 'kind' = 'access-transfer')
  )
  SELECT transfer, ${SESSION_COLUMNS} FROM earlier JOIN ledger.sessions r USING (id)
  WHERE id <> transfer AND r.method = 'INVITE' ORDER BY r.started_at, r.id`;

/** The same items, with each access transfer made the rest of the call that it continues. */
export async function withTransfersResolved<Item extends { readonly session: Session }>(
  sql: Sql,
  items: readonly Item[],
  { network }: Policy,
): Promise<readonly Item[]> {
  const isTransfer = ({ session }: Item): boolean => session.kind === 'access-transfer';
  const ids = items.filter(isTransfer).map(({ session }) => session.id);
  if (ids.length === 0) return items;
  const rows = await rowsOf<SessionColumns & { transfer: string }>(sql, EARLIER, [ids]);
  return items.map((item) => {
    if (!isTransfer(item)) return item;
    const earlier = rows
      .filter(({ transfer }) => transfer === item.session.id)
      .map((row) => sessionOfRow(row, true));
    return { ...item, session: asRestOfCall(item.session, earlier, network.durationToleranceMs) };
  });
}
