import { log } from '../../support/log.js';
import { sleep } from '../../support/loop.js';
import { BACKEND_NAME } from './backends.js';
import { rowsOf, sqlStateOf, type Sql } from './sql.js';

const MIGRATION_LOCK = 7315;
const POLL_MS = 250;
const LOG_EVERY_POLLS = 40;
/** Lock timeout and deadlock. */
const LOST_RACE = ['55P03', '40P01'];

const HOLDERS = `pg_locks JOIN pg_stat_activity USING (pid)
  WHERE granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;

const OWN_RELATIONS = `
  SELECT oid FROM pg_class
  WHERE relnamespace IN (to_regnamespace('ledger'), to_regnamespace('charging'))
    AND relkind IN ('r', 'p', 'v') AND pg_has_role(relowner, 'USAGE')`;

/** Waits until no other instance is migrating. The lock lasts as long as the connection. */
export async function takeMigrationLock(sql: Sql): Promise<void> {
  const taken = await rowsOf(sql, 'SELECT WHERE pg_try_advisory_lock($1)', [MIGRATION_LOCK]);
  if (taken.length > 0) return;
  const holders = await rowsOf<{ name: string }>(
    sql,
    `SELECT ${BACKEND_NAME} AS name FROM ${HOLDERS} AND locktype = 'advisory' AND objid = $1`,
    [MIGRATION_LOCK],
  );
  log.info({ heldBy: holders.map(({ name }) => name) }, 'waiting for the migration lock');
  await sql.query('SELECT pg_advisory_lock($1)', [MIGRATION_LOCK]);
}

/**
 * Locks every table and view for the transaction under way, before any work is done that a late
 * wait could hold up. Whoever queues for a lock stops all who come after, so this waits outside the
 * queue for long transactions, and stands in it only briefly.
 */
export async function lockSchema(sql: Sql): Promise<void> {
  // Views first, as their readers do.
  const relations = await rowsOf<{ name: string }>(
    sql,
    `SELECT oid::regclass::text AS name FROM (${OWN_RELATIONS} ORDER BY relkind DESC, oid) own`,
  );
  if (relations.length === 0) return;
  await sql.query('SAVEPOINT unlocked');
  for (;;) {
    await outwaitHolders(sql);
    try {
      // Longer than the usual deadlock_timeout, after which autovacuum gives way.
      await sql.query(`SET LOCAL lock_timeout = '1500ms';
        LOCK ${relations.map(({ name }) => name).join()};
        SET LOCAL lock_timeout = 0; RELEASE unlocked`);
      return;
    } catch (error) {
      if (!LOST_RACE.includes(sqlStateOf(error))) throw error;
      await sql.query('ROLLBACK TO unlocked');
      log.info('the tables are busy, and the migration will try again');
      await sleep(POLL_MS);
    }
  }
}

/** Resolves once the transactions that use the ledger now have ended. */
async function outwaitHolders(sql: Sql): Promise<void> {
  let awaited: string[] | null = null;
  for (let polls = 0; ; polls++) {
    await sql.query('SELECT pg_stat_clear_snapshot()');
    const holders: { id: string; name: string }[] = await rowsOf(
      sql,
      `SELECT DISTINCT virtualtransaction AS id, ${BACKEND_NAME} AS name FROM ${HOLDERS}
         AND relation IN (${OWN_RELATIONS}) AND pid <> pg_backend_pid() AND usename IS NOT NULL
         AND ($1::text[] IS NULL OR virtualtransaction = ANY ($1))`,
      [awaited],
    );
    if (holders.length === 0) return;
    awaited = holders.map(({ id }) => id);
    if (polls % LOG_EVERY_POLLS === 1) {
      const heldBy = holders.map(({ name }) => name);
      log.warn({ heldBy }, 'the migration is waiting for transactions that hold locks to end');
    }
    await sleep(POLL_MS);
  }
}
