// What is known to be down: by an operator's mark, or because no instance can use it.
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import type { DownFunctions } from '../../correlation/values/selection.js';
import { prepared, rowsOf, type Sql } from '../postgres/sql.js';

const DOWN = `
  SELECT NULL AS kind, address FROM ledger.down_marks
  UNION ALL
  SELECT kind, address FROM ledger.peer_health WHERE expires_at > now()
  GROUP BY kind, address HAVING bool_and(state = 'down')`;

export async function loadDownFunctions(sql: Sql, policy: Policy): Promise<DownFunctions> {
  const rows = await rowsOf<{ kind: string | null; address: string }>(sql, prepared(DOWN));
  const downOf = (kind: ChargingFunctionKind): Set<string> =>
    new Set(
      rows
        .filter((row) => (row.kind ?? kind) === kind)
        .map(({ address }) => policy.chargingFunctions[kind].listed.get(address) ?? address),
    );
  return { ccf: downOf('ccf'), ecf: downOf('ecf') };
}

/** A mark names an address by its `addressKey`, and holds for both kinds. */
export interface Mark {
  readonly address: string;
  readonly markedAt: Date;
}

export function loadMarks(sql: Sql): Promise<Mark[]> {
  return rowsOf(sql, 'SELECT address, marked_at AS "markedAt" FROM ledger.down_marks ORDER BY 1');
}

export async function addMark(sql: Sql, address: string): Promise<void> {
  await sql.query('INSERT INTO ledger.down_marks VALUES ($1) ON CONFLICT DO NOTHING', [address]);
}

export async function removeMarks(sql: Sql, addresses: readonly string[]): Promise<void> {
  await sql.query('DELETE FROM ledger.down_marks WHERE address = ANY ($1)', [addresses]);
}
