import pg from 'pg';
import { DataSource } from 'typeorm';

import { messageOf, UserError } from '../support/errors.js';
import { log } from '../support/log.js';
import { RecordEntity } from './entities/record.entity.js';
import { RejectEntity } from './entities/reject.entity.js';
import { SessionEntity } from './entities/session.entity.js';
import { migrate } from './migrate.js';
import type { LedgerSettings } from './settings.js';
import type { Sql } from './sql.js';

/** Whatever changes legs or sessions starts with this, so that a writer can have them to itself. */
export const SHARE_GATE = 'LOCK TABLE ledger.gate IN ROW SHARE MODE';
export const TAKE_GATE = 'LOCK TABLE ledger.gate IN EXCLUSIVE MODE';

const CONNECTION = {
  application_name: 'hopledger',
  connectionTimeoutMillis: 5000,
  keepAlive: true,
};

// A server would otherwise keep the locks of a vanished host for two hours, and for ever those of
// an instance that froze within a statement. Postgres has transaction_timeout from version 17.
// No statement here runs long enough to repay compiling it.
const SESSION_LIMITS = `
  SELECT set_config(name, value, false) FROM pg_settings JOIN (VALUES
    ('tcp_keepalives_idle', '10'), ('tcp_keepalives_interval', '5'), ('tcp_keepalives_count', '4'),
    ('tcp_user_timeout', '30000'), ('transaction_timeout', '120s'), ('jit', 'off')
  ) AS limits (name, value) USING (name)`;

const logLostConnection = (error: unknown): void =>
  log.warn({ fault: messageOf(error) }, 'a database connection was lost');

/** Runs something that first touches the database, and says plainly if it cannot be reached. */
export async function withDatabaseUrl<T>(
  { databaseUrl }: LedgerSettings,
  use: (url: string) => Promise<T>,
): Promise<T> {
  if (!databaseUrl)
    throw new UserError('DATABASE_URL is not set; `hopledger local` brings a database of its own');
  try {
    return await use(databaseUrl);
  } catch (error) {
    throw error instanceof UserError
      ? error
      : new UserError(`cannot use the database: ${messageOf(error)}`);
  }
}

/** Two pools, so that slow readers never keep a batch waiting for a connection. */
export class Database {
  private constructor(
    /** For the HTTP API. Its queries have the `queryTimeout`. */
    readonly reader: DataSource,
    /** For the write path and the background jobs. */
    readonly pool: pg.Pool,
  ) {}

  static open(settings: LedgerSettings): Promise<Database> {
    return withDatabaseUrl(settings, async (url) => {
      await migrate(url, { apply: settings.migrateOnStart });
      const reader = new DataSource({
        type: 'postgres',
        url,
        schema: 'ledger',
        entities: [SessionEntity, RecordEntity, RejectEntity],
        installExtensions: false,
        poolErrorHandler: logLostConnection,
        extra: { ...CONNECTION, statement_timeout: settings.queryTimeout },
      });
      // A frozen instance must not hold its locks, nor a dead server its callers, for ever.
      const pool = new pg.Pool({
        ...CONNECTION,
        connectionString: url,
        idle_in_transaction_session_timeout: 30_000,
        query_timeout: 120_000,
        // pg reports a lost connection both to the query under way and as an event.
        // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool does await it
        onConnect: (client) => client.on('error', () => undefined).query(SESSION_LIMITS),
      });
      pool.on('error', logLostConnection);
      return new Database(await reader.initialize(), pool);
    });
  }

  async transaction<T>(work: (tx: Sql) => Promise<T>, begin = 'BEGIN'): Promise<T> {
    const client = await this.pool.connect();
    let broken = false;
    try {
      await client.query(begin);
      const result = await work(client);
      await client.query('COMMIT');
      return result;
    } catch (error) {
      await client.query('ROLLBACK').catch(() => (broken = true));
      throw error;
    } finally {
      client.release(broken);
    }
  }

  /** The one clock that all instances share. */
  async now(): Promise<Date> {
    const { rows } = await this.pool.query<{ now: Date }>('SELECT now()');
    return new Date(rows[0]?.now ?? NaN);
  }

  async close(): Promise<void> {
    await Promise.all([this.reader.destroy(), this.pool.end()]);
  }
}
