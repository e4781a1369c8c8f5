import pg from 'pg';
import { DataSource } from 'typeorm';

import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { sleep } from '../../support/loop.js';
import { RecordEntity, RejectEntity, SessionEntity } from '../rows/entities.js';
import type { LedgerSettings } from '../settings.js';
import { connectionConfig } from './connection.js';
import { isOutage, isStartingUp, OutageError } from './failures.js';
import { migrate, unusableDatabase } from './migrate.js';
import type { TimeLimits } from './session-settings.js';
import type { Sql } from './sql.js';
import { Watchdog } from './watchdog.js';

// A frozen instance must not hold its locks for ever. Postgres limits a transaction from version 17.
const WRITE_LIMITS: TimeLimits = {
  statement: 120_000,
  transaction: 120_000,
  idleInTransaction: 30_000,
};

/** For a server that does not answer. One that says it is starting may take as long as it needs. */
const WAIT_FOR_SERVER_MS = 60_000;
const RETRY_MS = 500;

const logLostConnection = (error: unknown): void =>
  log.warn({ fault: messageOf(error) }, 'a database connection was lost');

/** Two pools, so that slow readers never keep a batch waiting for a connection. */
export class Database {
  private constructor(
    /** For the HTTP API. Its queries have the `queryTimeout`. */
    readonly reader: DataSource,
    /** For the write path and the background jobs. */
    readonly pool: pg.Pool,
    readonly watchdog: Watchdog,
  ) {}

  /** The signal interrupts a migration, or the wait for one. */
  static async open(settings: LedgerSettings, signal?: AbortSignal): Promise<Database> {
    const config = connectionConfig(settings);
    await migrate(config, { apply: settings.migrateOnStart, signal });
    const watchdog = new Watchdog(config);
    const reader = new DataSource({
      type: 'postgres',
      schema: 'ledger',
      entities: [SessionEntity, RecordEntity, RejectEntity],
      installExtensions: false,
      poolErrorHandler: logLostConnection,
      extra: watchdog.poolConfig({
        ...WRITE_LIMITS,
        statement: settings.queryTimeout,
        transaction: 0,
      }),
    });
    await reader.initialize().catch((error: unknown) => {
      throw unusableDatabase(error);
    });
    const pool = new pg.Pool(watchdog.poolConfig(WRITE_LIMITS)).on('error', logLostConnection);
    return new Database(reader, pool, watchdog);
  }

  /** As `open`, for a service that may have been started together with its Postgres. */
  static async openOnceUp(settings: LedgerSettings, signal: AbortSignal): Promise<Database> {
    const giveUpAt = performance.now() + WAIT_FOR_SERVER_MS;
    for (let lastFault = ''; ;) {
      try {
        return await Database.open(settings, signal);
      } catch (error) {
        const cause = error instanceof Error ? error.cause : undefined;
        const mayComeUp = isOutage(cause) && !(cause instanceof OutageError);
        if (!isStartingUp(cause) && !(mayComeUp && performance.now() < giveUpAt)) throw error;
        const fault = messageOf(cause);
        if (fault !== lastFault) log.warn({ fault }, 'waiting for the database');
        lastFault = fault;
        await sleep(RETRY_MS, signal);
      }
    }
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

  /** The reader's own pool, for code that the write path shares. */
  get readerPool(): Sql {
    return (this.reader.driver as unknown as { master: pg.Pool }).master;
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
