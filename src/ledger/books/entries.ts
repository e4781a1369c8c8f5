// An entry is what the books read of a feed record. It outlasts the record as a stub, for as long as
// the session is kept, since a correction must know what it takes back.
import type { FindingCode } from '../../correlation/finding-codes.js';
import type { Session } from '../../correlation/session.js';
import { distinct } from '../../correlation/support/lists.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import type { StoredCharge } from '../rows/stored-charges.js';
import { or } from '../rows/stored-hops.js';
import { nodeKeyOf } from '../write/node-notes.js';
import { sumOf, type Totals } from './totals.js';

/** Sessions of these kinds begin with an INVITE, and are no calls. */
const NO_CALLS: readonly string[] = ['recording', 'ussd', 'chat'];

const MESSAGE_MISSING: readonly FindingCode[] = [
  'missing-invite',
  'missing-answer',
  'missing-bye',
  'answer-inferred',
  'end-inferred',
];

interface Row {
  readonly id: string;
  readonly sequence: number;
  readonly recordedAt: Date;
  readonly action: 'charge' | 'correct' | 'void';
  readonly cause: string;
  readonly method: string;
  readonly state: Session['state'];
  readonly isAnswered: boolean;
  readonly durationMs: number | null;
  readonly beganAt: number;
  readonly details:
    | (Partial<Pick<Session, 'kind' | 'account' | 'hops' | 'findings'>> & {
        charges?: StoredCharge[];
      })
    | null;
}

/** What a session counts for, by one of its records. */
export interface Figures {
  readonly sequence: number;
  readonly beganAt: number;
  readonly isCall: boolean;
  readonly isAnswered: boolean;
  readonly hasFailed: boolean;
  readonly lacksMessage: boolean;
  readonly nodes: readonly string[];
  readonly totals: Totals;
}

/** A record takes back what its session counted for until then, and counts it anew. */
export interface Entry extends Pick<Row, 'id' | 'sequence' | 'recordedAt' | 'action' | 'cause'> {
  readonly before: Figures | null;
  readonly after: Figures | null;
}

const SELECT = `
  SELECT id, sequence::float8, recorded_at AS "recordedAt", action, coalesce(cause, 'event') AS cause,
    method, state, answered_at IS NOT NULL AS "isAnswered", duration_ms::float8 AS "durationMs",
    (extract(epoch FROM first_seen_at) * 1000)::float8 AS "beganAt", details
  FROM ledger.entries e`;

/** The entries that follow `after`, up to `through` or to the first that cannot be seen yet. */
export async function readEntries(sql: Sql, after: number, through: number): Promise<Entry[]> {
  const found = await rowsOf<Row>(
    sql,
    `${SELECT} WHERE e.sequence > $1 AND e.sequence <= $2 ORDER BY e.sequence`,
    [after, through],
  );
  // A sharded ledger shows one shard's half of a commit before the other's.
  const rows = found.filter(({ sequence }, at) => sequence === after + at + 1);
  const revised = rows.filter(({ action }) => action !== 'charge').map(({ id }) => id);
  const earlier =
    revised.length === 0
      ? []
      : await rowsOf<Row>(
          sql,
          `${SELECT} WHERE id = ANY ($1) AND e.sequence <= $2 ORDER BY e.sequence`,
          [revised, after],
        );
  const latest = new Map(earlier.map((row) => [row.id, figuresOf(row)]));
  return rows.map((row) => {
    const { id, sequence, recordedAt, action, cause } = row;
    const [before = null, after] = [latest.get(id), figuresOf(row)];
    latest.set(id, after);
    return { id, sequence, recordedAt, action, cause, before, after };
  });
}

/** Details that were damaged must not hold up the books. */
const listOf = <T>(list: T[] | undefined): T[] => (Array.isArray(list) ? list.filter(Boolean) : []);

/** By the rules of settlement, as the views `entry_calls` and `entry_charges` have them. */
function figuresOf(row: Row): Figures | null {
  if (row.action === 'void') return null;
  const { sequence, beganAt, isAnswered, state, details } = row;
  const { kind = null, account = null, charges, hops, findings } = details ?? {};
  const hasTalk = row.method === 'INVITE' && !NO_CALLS.includes(kind ?? '');
  const owed: Partial<StoredCharge>[] = charges ? listOf(charges) : [{ chargeable: false }];
  const accounts = (hasTalk && kind !== 'unattached' ? owed : []).map((charge) => {
    const durationMs = or(charge.durationMs, row.durationMs) ?? 0;
    const chargeableMs = charge.chargeable === false ? 0 : durationMs;
    return { account: or(charge.account, account), durationMs, chargeableMs };
  });
  return {
    sequence,
    beganAt,
    isCall: hasTalk && kind !== 'access-transfer',
    isAnswered,
    hasFailed: !isAnswered && (state === 'failed' || state === 'timed-out'),
    lacksMessage:
      state === 'incomplete' || listOf(findings).some(({ code }) => MESSAGE_MISSING.includes(code)),
    nodes: distinct(listOf(hops).flatMap(({ node }) => (node ? nodeKeyOf(node) : []))),
    totals: {
      durationMs: hasTalk ? (row.durationMs ?? 0) : 0,
      chargeableMs: sumOf(accounts, 'chargeableMs'),
      sessions: [{ kind, state, count: 1 }],
      accounts,
    },
  };
}

const lose = (entries: string): string => `
  INSERT INTO ledger.lost_days AS l
  SELECT (first_seen_at AT TIME ZONE 'UTC')::date, min(first_seen_at), max(first_seen_at), min(sequence)
  FROM ${entries} GROUP BY 1
  ON CONFLICT (day) DO UPDATE SET first_at = least(l.first_at, excluded.first_at),
    last_at = greatest(l.last_at, excluded.last_at), first_sequence = least(l.first_sequence, excluded.first_sequence)`;

const IS_KEPT = 'EXISTS (SELECT FROM ledger.session_states s WHERE s.id = e.id)';

/** For records that are about to be removed. */
export async function keepStubs(tx: Sql, sequences: readonly string[]): Promise<void> {
  await tx.query(lose(`ledger.entries e WHERE sequence = ANY ($1) AND NOT ${IS_KEPT}`), [
    sequences,
  ]);
  await tx.query(
    `INSERT INTO ledger.stubs
     SELECT id, sequence, recorded_at, action, cause, method, state, answered_at, duration_ms, icid,
       orig_ioi, term_ioi, first_seen_at, ledger.stub_details(details::jsonb)
     FROM ledger.entries e WHERE sequence = ANY ($1) AND ${IS_KEPT} ON CONFLICT DO NOTHING`,
    [sequences],
  );
}

/** For sessions that have been removed. */
export async function removeStubs(tx: Sql, ids: readonly string[]): Promise<void> {
  await tx.query(
    `WITH removed AS (DELETE FROM ledger.stubs WHERE id = ANY ($1) RETURNING sequence, first_seen_at)
     ${lose('removed')}`,
    [ids],
  );
}
