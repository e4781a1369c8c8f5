// Ingesting a million sessions would take a quarter of an hour, so real ones are copied under
// other keys, which fall all over the indexes as new ones would.
import { drain, HOPLEDGER, type Design } from './drain.js';
import type { Ledger } from './ledger.js';
import type { Stage } from './stage.js';
import { calls } from './traffic.js';

/** For each table, the columns that differ in a copy. $1 is the number of the copy. */
type Schema = Readonly<Record<string, Readonly<Record<string, string>>>>;

/** Of each real session. Its parties have as many calls, whatever the size of the ledger. */
export const COPIES = 40;

const key = (column: string): string => `left(md5($1::integer || ${column}), 8) || ${column}`;
const uuid = (column: string): string => `md5($1::integer || ${column}::text)::uuid`;
const earlier = (column: string): string => `${column} - (1000 - $1::integer) * interval '1 hour'`;
const legKeys = `ARRAY[${key('leg_keys[1]')}]`;
const sequenceOf = (table: string): string =>
  `sequence + $1::integer * (SELECT count(*) FROM model_${table})`;
const joinKeys = {
  key: `overlay(key PLACING left(md5($1::integer || key), 8) FROM 8)`,
  leg_keys: legKeys,
};

/** The tables of the previous release. */
export const RELEASED: Schema = {
  legs: { key: key('key'), session_id: uuid('session_id') },
  join_keys: joinKeys,
  session_rows: { id: uuid('id'), icid: key('icid'), first_seen_at: earlier('first_seen_at') },
  session_states: { id: uuid('id'), leg_keys: legKeys },
  record_rows: { id: uuid('id'), sequence: sequenceOf('record_rows') },
  deliveries: { session_id: uuid('session_id'), sequence: sequenceOf('record_rows') },
};

const SESSION_TIMES = ['first_seen_at', 'started_at', 'answered_at', 'ended_at'];

/** Enough for what reads `charging.sessions` alone. */
export const SESSIONS: Schema = {
  session_rows: {
    id: uuid('id'),
    icid: key('icid'),
    ...Object.fromEntries(SESSION_TIMES.map((time) => [time, earlier(time)])),
  },
  session_states: {
    id: uuid('id'),
    leg_keys: legKeys,
    record: sequenceOf('session_states').replace('sequence', 'record'),
  },
  records: { id: uuid('id'), sequence: sequenceOf('records') },
};

const CURRENT: Schema = {
  legs: { key: key('key'), session_id: uuid('session_id') },
  join_keys: joinKeys,
  timing_marks: { leg: key('leg'), bucket: 'bucket - ((1000 - $1::integer)::bigint * 3600 << 25)' },
  ...SESSIONS,
  deliveries: { session_id: uuid('session_id'), sequence: sequenceOf('records') },
};

interface Filling {
  readonly sessions: number;
  readonly copies?: number;
  /** What writes the real sessions, and the tables that it has. */
  readonly design?: Design;
  readonly schema?: Schema;
}

/** Fills an empty database with settled sessions. */
export async function fill(stage: Stage, ledger: Ledger, filling: Filling): Promise<void> {
  const { sessions, copies = COPIES, design = HOPLEDGER, schema = CURRENT } = filling;
  const model = calls(Math.ceil(sessions / copies), { seed: 'model' });
  await drain(stage, ledger, design, await stage.publish(model));

  const { sql } = ledger;
  const tables = Object.keys(schema);
  for (const table of tables)
    await sql.query(`CREATE TABLE model_${table} AS TABLE ledger.${table}`);
  await sql.query(`TRUNCATE ${tables.map((table) => `ledger.${table}`).join()} CASCADE`);
  for (const [table, changed] of Object.entries(schema)) {
    const { fields } = await sql.query(`TABLE model_${table} LIMIT 0`);
    const values = fields.map(({ name }) => changed[name] ?? name).join();
    for (let copy = 0; copy < copies; copy++)
      await sql.query(`INSERT INTO ledger.${table} SELECT ${values} FROM model_${table}`, [copy]);
  }
  await sql.query(
    'UPDATE ledger.feed SET last_sequence = (SELECT max(sequence) FROM charging.records)',
  );
  // A ledger in service has its books and its review queue up with its feed.
  if (schema === CURRENT)
    await sql.query(`UPDATE ledger.books SET booked_through = last_sequence FROM ledger.feed;
      UPDATE ledger.review_position SET sequence = last_sequence FROM ledger.feed`);
  await sql.query('VACUUM ANALYZE');
  await sql.query('CHECKPOINT');
}
