import type { QueryConfig } from 'pg';

import type { Sql } from '../postgres/sql.js';

/** Takes statements whose results nobody needs. */
export interface Writes {
  query(query: string | QueryConfig, values?: unknown[]): Promise<unknown>;
}

/** Lets Postgres run one statement of a transaction while the values of the next are being made. */
export class WriteBehind implements Writes {
  private running: Promise<unknown> = Promise.resolve();

  constructor(private readonly tx: Sql) {}

  /** Resolves once the statement is sent. If it fails, the next call says so. */
  async query(query: string | QueryConfig, values?: unknown[]): Promise<void> {
    await this.done();
    this.running = this.tx.query(query, values);
    this.running.catch(() => undefined);
  }

  /** Wait for this before any other use of the transaction. */
  async done(): Promise<void> {
    await this.running;
  }
}
