// The feed as it stood at one sequence: each session by its latest record up to there.
import { append } from '../../correlation/support/lists.js';
import { rowsOf, type Sql } from '../postgres/sql.js';

const DAY_MS = 86_400_000;

/** The books cannot give what was asked for. The message says why. */
export class BooksError extends Error {
  constructor(
    readonly why: 'invalid' | 'refused' | 'removed' | 'behind',
    message: string,
  ) {
    super(message);
  }
}

/** The calls that began from `from` and before `to`, by the records up to `asOf`. */
export interface Stretch {
  readonly from: Date | string;
  readonly to: Date | string;
  readonly asOf: number;
}

/** For a row `e` of ledger.entries, or of a view of it. */
export const isLatest = (asOf: string): string => `e.sequence <= ${asOf} AND NOT EXISTS (
  SELECT FROM ledger.entries l WHERE l.id = e.id AND l.sequence > e.sequence AND l.sequence <= ${asOf})`;

/** With the values of a stretch. */
export const STANDS = `first_seen_at >= $1 AND first_seen_at < $2 AND ${isLatest('$3')}`;

/** Ask after reading, so that a removal in between cannot pass for a smaller sum. */
export async function refuseIfLost(sql: Sql, { from, to, asOf }: Stretch): Promise<void> {
  const lost = await rowsOf(
    sql,
    `SELECT FROM ledger.books WHERE $3 < opened_after
       OR EXISTS (SELECT FROM ledger.lost_days WHERE last_at >= $1 AND first_at < $2 AND first_sequence <= $3)`,
    [from, to, asOf],
  );
  if (lost.length === 0) return;
  throw new BooksError(
    'removed',
    'retention has removed calls of that time, so their sums cannot be made again; a period that was closed before then still has its totals',
  );
}

interface Call {
  readonly id: string;
  readonly first_seen_at: Date;
  readonly icid: string | null;
  readonly related: string[] | null;
  readonly operators: object;
}

const CALLS = `
  SELECT id, first_seen_at, icid, related_icids AS related,
    json_build_object('orig', orig_ioi, 'term', term_ioi, 'transit', transit_operators) AS operators
  FROM ledger.entry_calls e WHERE ${STANDS}`;

/**
 * By the id of each access transfer, the operators of the call that it took over: the latest within a
 * day before it of which one names the other's icid. Sessions on other shards are why this is no join.
 */
export async function operatorsOfTransfers(
  sql: Sql,
  { from, to, asOf }: Stretch,
): Promise<Record<string, object>> {
  const transfers = await rowsOf<Call>(sql, `${CALLS} AND NOT is_call ORDER BY 2`, [
    from,
    to,
    asOf,
  ]);
  if (!transfers[0]) return {};
  const earliest = new Date(transfers[0].first_seen_at.getTime() - DAY_MS);
  const calls = await rowsOf<Call>(
    sql,
    `${CALLS} AND (icid = ANY ($4) OR related_icids && $5) ORDER BY first_seen_at DESC, id`,
    [
      ...[earliest, to, asOf],
      transfers.flatMap(({ related }) => related ?? []),
      transfers.flatMap(({ icid }) => icid ?? []),
    ],
  );
  await refuseIfLost(sql, { from: earliest, to, asOf });

  const places = new Map<string, number[]>();
  calls.forEach(({ icid, related }, place) => {
    if (icid !== null) append(places, `has ${icid}`, place);
    for (const named of related ?? []) append(places, `names ${named}`, place);
  });
  const operators: Record<string, object> = {};
  for (const { id, icid, related, first_seen_at: start } of transfers) {
    const keys = (related ?? []).map((named) => `has ${named}`);
    if (icid !== null) keys.push(`names ${icid}`);
    const call = keys
      .flatMap((key) => places.get(key) ?? [])
      .sort((a, b) => a - b)
      .flatMap((place) => calls[place] ?? [])
      .find(({ first_seen_at: at }) => at < start && start.getTime() - at.getTime() <= DAY_MS);
    if (call) operators[id] = call.operators;
  }
  return operators;
}
