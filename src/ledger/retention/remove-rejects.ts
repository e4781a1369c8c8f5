import type { Sql } from '../postgres/sql.js';

/** With them go the facts that were set aside for the same events. */
export async function removeRejects(tx: Sql, before: Date, limit: number): Promise<number> {
  const { rowCount } = await tx.query(
    `WITH unwritten AS (
       DELETE FROM ledger.set_aside WHERE stage = 'write' AND set_aside_at < $1
     )
     DELETE FROM ledger.rejects WHERE id = ANY (ARRAY(
       SELECT id FROM ledger.rejects WHERE received_at < $1 ORDER BY received_at LIMIT $2))`,
    [before, limit],
  );
  return rowCount ?? 0;
}
