import { keepStubs } from '../books/entries.js';
import { BOOKED_THROUGH } from '../books/keep-books.js';
import { PUBLISHED_THROUGH } from '../positions/feed-checkpoints.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { UNDELIVERED } from '../outbox/delivery-row.js';

const ADVANCE = `
  WITH expired AS (
    SELECT sequence, recorded_at FROM (
      SELECT sequence, recorded_at FROM ledger.records
      WHERE sequence > (SELECT records_through FROM ledger.horizon) ORDER BY sequence LIMIT $2
    ) oldest WHERE recorded_at < $1 AND (sequence > ${PUBLISHED_THROUGH}) IS NOT TRUE
      AND sequence <= ${BOOKED_THROUGH}
    ORDER BY sequence DESC LIMIT 1
  )
  UPDATE ledger.horizon SET records_through = sequence, records_through_at = recorded_at FROM expired`;

const DUE = `
  SELECT sequence FROM ledger.records r
  WHERE sequence <= (SELECT records_through FROM ledger.horizon)
    AND NOT EXISTS (SELECT FROM ledger.deliveries d WHERE d.${UNDELIVERED} AND d.sequence = r.sequence)
  ORDER BY sequence LIMIT $1`;

const REMOVE = `
  WITH removed AS (
    DELETE FROM ledger.records WHERE sequence = ANY ($1)
    RETURNING id, sequence, details
  ), inherited AS (
    INSERT INTO ledger.drafts SELECT id, details FROM removed JOIN ledger.session_states s USING (id)
    WHERE s.record = sequence ON CONFLICT DO NOTHING
  )
  SELECT FROM removed`;

/**
 * Moves the feed's start on, as far as its topic has it. A record before the start stays only while
 * it has yet to be delivered.
 */
export async function removeRecords(tx: Sql, before: Date, limit: number): Promise<number> {
  await tx.query(ADVANCE, [before, limit]);
  await tx.query('SELECT FROM ledger.feed FOR UPDATE'); // no session gets a new record meanwhile
  const due = (await rowsOf<{ sequence: string }>(tx, DUE, [limit])).map((row) => row.sequence);
  if (due.length === 0) return 0;
  await keepStubs(tx, due);
  return (await tx.query(REMOVE, [due])).rowCount ?? 0;
}
