// Ingesting a million sessions would take a quarter of an hour, so real ones are copied under
// other keys, which fall all over the indexes as new ones would.
import { numberOf } from './drain.js';
import type { Ledger } from './stage.js';

const key = (column: string): string => `left(md5($1::integer || ${column}), 8) || ${column}`;
const uuid = (column: string): string => `md5($1::integer || ${column}::text)::uuid`;
const earlier = (column: string): string => `${column} - (1000 - $1::integer) * interval '1 hour'`;
const legKeys = `ARRAY[${key('leg_keys[1]')}]`;

/** For each table, the columns that differ in a copy. $1 is the number of the copy. */
const CHANGED: Readonly<Record<string, Readonly<Record<string, string>>>> = {
  legs: { key: key('key'), session_id: uuid('session_id') },
  join_keys: {
    key: `overlay(key PLACING left(md5($1::integer || key), 8) FROM 8)`,
    leg_keys: legKeys,
  },
  sessions: {
    id: uuid('id'),
    icid: key('icid'),
    leg_keys: legKeys,
    first_seen_at: earlier('first_seen_at'),
  },
  records: {
    id: uuid('id'),
    sequence: 'sequence + $1::integer * (SELECT count(*) FROM model_records)',
  },
};

/** Replaces the ledger's settled sessions by copies of them, until there are at least that many. */
export async function growTo(ledger: Ledger, sessions: number): Promise<void> {
  const { sql } = ledger;
  const size = await numberOf(ledger, 'SELECT count(*) AS n FROM ledger.sessions');
  for (const [table, changed] of Object.entries(CHANGED)) {
    await sql.query(`CREATE TABLE model_${table} AS TABLE ledger.${table}`);
    await sql.query(`TRUNCATE ledger.${table} CASCADE`);
    const { fields } = await sql.query(`TABLE model_${table} LIMIT 0`);
    const values = fields.map(({ name }) => changed[name] ?? name).join();
    for (let copy = 0; copy * size < sessions; copy++)
      await sql.query(`INSERT INTO ledger.${table} SELECT ${values} FROM model_${table}`, [copy]);
  }
  await sql.query(
    'UPDATE ledger.feed SET last_sequence = (SELECT max(sequence) FROM ledger.records)',
  );
  await sql.query('VACUUM ANALYZE');
  await sql.query('CHECKPOINT');
}
