// Sessions become the calls that a file is compared with: one for each charge.
import type { Session } from '../correlation/session.js';
import type { Database } from '../ledger/postgres/database.js';
import { rowsOf } from '../ledger/postgres/sql.js';
import { Side, type LedgerCall } from './calls.js';
import { plainNumber } from './numbers.js';

// prettier-ignore
export type SessionFacts = Pick<Session,
  'id' | 'method' | 'kind' | 'callIds' | 'startedAt' | 'answeredAt' | 'durationMs' |
  'callingParty' | 'calledParty' | 'account' | 'charges'>;

export interface Scope {
  readonly account?: string | undefined;
  /** An invoice lists the parts of a call that are its account's. A switch lists the call. */
  readonly byPart: boolean;
}

/** Null is the kind of a session that was stored before kinds were told apart. */
const CALL_KINDS: ReadonlySet<Session['kind']> = new Set(['call', 'emergency', 'unattached', null]);
/** When a later part began to ring is not known. */
const LATER_SETUP_MS = 60_000;
const ROWS_PER_FETCH = 2000;

export function callsOf(session: SessionFacts, { account, byPart }: Scope): LedgerCall[] {
  const { id, kind, answeredAt, durationMs, callingParty, calledParty, charges } = session;
  if (session.method !== 'INVITE' || answeredAt === null || !CALL_KINDS.has(kind)) return [];
  const whole = { to: calledParty, toE164: null, account: session.account, outgoingAccount: null };
  const parts = charges.length > 0 ? charges : [{ ...whole, answeredAt, durationMs }];
  const sides = parts.map((part) => {
    if (account === undefined) return kind === 'unattached' ? Side.unattached : Side.from;
    return (
      (part.account === account ? Side.from : 0) | (part.outgoingAccount === account ? Side.to : 0)
    );
  });

  return parts.map((part, position) => {
    const answer = Date.parse(part.answeredAt ?? answeredAt);
    const start = Date.parse(session.startedAt ?? answeredAt);
    // A switch may name a call by the number that was dialled, or by the last that it led to.
    const others = position > 0 ? [] : [calledParty, ...(byPart ? [] : parts.map(({ to }) => to))];
    const numbers = [part.toE164, part.to, ...others].filter((uri) => uri !== null);
    return {
      sessionId: id,
      position,
      side: byPart ? (sides[position] ?? Side.other) : Math.max(...sides),
      startedAt: position > 0 ? Math.max(start, answer - LATER_SETUP_MS) : start,
      answeredAt: answer,
      durationMs: part.durationMs ?? NaN,
      calling: plainNumber(callingParty ?? ''),
      called: [...new Set(numbers.map(plainNumber))],
      callIds: position > 0 ? [] : session.callIds,
    };
  });
}

/** The answered calls that began in a time, as of one moment. */
export function readLedger(
  database: Database,
  from: number,
  to: number,
  visit: (session: SessionFacts) => void,
): Promise<void> {
  const iso = (column: string): string => `to_json(${column}) #>> '{}'`;
  return database.transaction(async (tx) => {
    await tx.query(
      `DECLARE calls NO SCROLL CURSOR FOR
       SELECT id, method, kind, call_ids AS "callIds", ${iso('started_at')} AS "startedAt",
         ${iso('answered_at')} AS "answeredAt", duration_ms::float8 AS "durationMs",
         calling_party AS "callingParty", called_party AS "calledParty", account, charges
       FROM charging.sessions
       WHERE answered_at IS NOT NULL AND first_seen_at BETWEEN to_timestamp($1) AND to_timestamp($2)`,
      [from / 1000, to / 1000],
    );
    const fetch = (): Promise<SessionFacts[]> => rowsOf(tx, `FETCH ${ROWS_PER_FETCH} FROM calls`);
    for (let sessions = await fetch(); sessions.length > 0;) {
      // Postgres makes the next rows while these are taken in.
      const next = fetch();
      sessions.forEach(visit);
      sessions = await next;
    }
  }, BEGIN_LONG_READ);
}

/** The pool's limit on a transaction, which Postgres has from version 17, is meant for writers. */
const BEGIN_LONG_READ = `BEGIN READ ONLY; SET LOCAL cursor_tuple_fraction = 1;
  SELECT set_config(name, '0', true) FROM pg_settings WHERE name = 'transaction_timeout'`;
