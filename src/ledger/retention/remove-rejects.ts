import type { Sql } from '../postgres/sql.js';

export async function removeRejects(tx: Sql, before: Date, limit: number): Promise<number> {
  const { rowCount } = await tx.query(
    `DELETE FROM ledger.rejects WHERE id = ANY (ARRAY(
       SELECT id FROM ledger.rejects WHERE received_at < $1 ORDER BY received_at LIMIT $2))`,
    [before, limit],
  );
  return rowCount ?? 0;
}
