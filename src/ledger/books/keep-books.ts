// The books follow the feed as any reader does, so settling pays nothing for them. Their place in
// the feed commits with what they made of it, which counts each record once whatever fails.
import type { Database } from '../postgres/database.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { adjustPeriods } from './adjustments.js';
import { BooksError } from './as-of.js';
import { readEntries } from './entries.js';
import { addTraffic, takeNodeNotes } from './traffic.js';

export const STEP = 2000;

// Asked without a lock, which would have an idle service write.
const HAS_WORK = `
  SELECT FROM ledger.books, ledger.feed
  WHERE booked_through < last_sequence OR EXISTS (SELECT FROM ledger.node_notes)`;

const PLACE =
  'SELECT last_sequence::float8 AS last, booked_through::float8 AS booked FROM ledger.feed, ledger.books';

export const BOOKED_THROUGH = '(SELECT booked_through FROM ledger.books)';

interface Place {
  readonly openedAfter: number;
  readonly bookedThrough: number;
}

/** One instance at a time writes in the books. Undefined if it is another's turn, unless it `waits`. */
export async function lockBooks(tx: Sql, waits: boolean): Promise<Place | undefined> {
  const [place] = await rowsOf<Place>(
    tx,
    `SELECT opened_after::float8 AS "openedAfter", booked_through::float8 AS "bookedThrough"
     FROM ledger.books FOR UPDATE ${waits ? '' : 'SKIP LOCKED'}`,
  );
  return place;
}

/** Takes one step, and resolves to true if more is waiting. */
export async function keepBooks(tx: Sql, waits = false): Promise<boolean> {
  if ((await rowsOf(tx, HAS_WORK)).length === 0) return false;
  const place = await lockBooks(tx, waits);
  if (!place) return false;
  const { openedAfter, bookedThrough } = place;
  const notes = await takeNodeNotes(tx, STEP);
  const entries = await readEntries(tx, bookedThrough, bookedThrough + STEP);
  await addTraffic(tx, notes.flat(), entries, openedAfter);
  if (entries.length > 0) {
    await adjustPeriods(tx, entries);
    await tx.query('UPDATE ledger.books SET booked_through = booked_through + $1', [
      entries.length,
    ]);
  }
  return entries.length === STEP || notes.length === STEP;
}

/** For a reader that must not miss what has just settled. Resolves to the feed's last sequence. */
export async function catchUp(database: Database, patienceMs = Infinity): Promise<number> {
  const giveUpAt = performance.now() + patienceMs;
  const placeNow = async (): Promise<Record<'last' | 'booked', number>> =>
    (await rowsOf<Record<'last' | 'booked', number>>(database.pool, PLACE))[0] ?? {
      last: 0,
      booked: 0,
    };
  const { last } = await placeNow();
  for (let before = -1; ;) {
    await database.transaction((tx) => keepBooks(tx, true));
    const { booked } = await placeNow();
    if (booked >= last) return last;
    if (booked === before || performance.now() > giveUpAt)
      throw new BooksError(
        'behind',
        `the books are ${last - booked} records behind the feed: try again later`,
      );
    before = booked;
  }
}
