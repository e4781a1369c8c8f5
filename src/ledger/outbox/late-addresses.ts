// A P-Charging-Function-Addresses changes no bill, so one that comes after its call has settled
// makes no record. The call is then sent as the feed has it, to where its session now says.
import { CHARGING_FUNCTION_KINDS } from '../../correlation/delivery.js';
import type { ChargingFunctionKind, Policy } from '../../correlation/policy.js';
import type { Selection, Session } from '../../correlation/session.js';
import { rowsOf, type Sql } from '../postgres/sql.js';

const NEWLY_ADDRESSED = `
  SELECT id FROM ledger.sessions s WHERE id = ANY ($1) AND merged_into IS NULL AND details -> $2::text IS NOT NULL
    AND NOT EXISTS (SELECT FROM ledger.deliveries WHERE session_id = s.id AND kind = $2)
    AND (SELECT details -> $2::text FROM ledger.records WHERE id = s.id ORDER BY revision DESC LIMIT 1) IS NULL`;

/** A default list does not reach back to what had settled before it was set. */
export function kindsWithoutDefaults({ chargingFunctions }: Policy): ChargingFunctionKind[] {
  return CHARGING_FUNCTION_KINDS.filter(
    (kind) =>
      chargingFunctions[kind].listed.size > 0 && chargingFunctions[kind].defaults.length === 0,
  );
}

/** Those of the sessions that have candidates of this kind, though their latest record has none. */
export async function newlyAddressed(
  sql: Sql,
  sessionIds: readonly string[],
  kind: ChargingFunctionKind,
): Promise<string[]> {
  return (await rowsOf<{ id: string }>(sql, NEWLY_ADDRESSED, [sessionIds, kind])).map(
    ({ id }) => id,
  );
}

/** The same records, with the candidates that their sessions have gained since. */
export async function withLateAddresses<Item extends { readonly session: Session }>(
  sql: Sql,
  items: readonly Item[],
  policy: Policy,
): Promise<readonly Item[]> {
  const lacking = ({ session }: Item): ChargingFunctionKind[] =>
    kindsWithoutDefaults(policy).filter((kind) => session[kind].candidates.length === 0);
  const ids = items.filter((item) => lacking(item).length > 0).map(({ session }) => session.id);
  if (ids.length === 0) return items;
  const rows = await rowsOf<{ id: string } & Record<ChargingFunctionKind, Selection | null>>(
    sql,
    `SELECT id, details -> 'ccf' AS ccf, details -> 'ecf' AS ecf FROM ledger.sessions WHERE id = ANY ($1)`,
    [ids],
  );
  const now = new Map(rows.map((row) => [row.id, row]));
  return items.map((item) => {
    const session = { ...item.session };
    for (const kind of lacking(item)) session[kind] = now.get(session.id)?.[kind] ?? session[kind];
    return { ...item, session };
  });
}
