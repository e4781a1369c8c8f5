import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import type { Settings } from '../../src/config/settings.js';
import { ConsumerWriter } from '../../src/ingest/batch/consumer-writer.js';
import type { Advance } from '../../src/ledger/positions/kafka-offsets.js';
import { RecordWriter } from '../../src/ingest/batch/record-writer.js';
import { Database } from '../../src/ledger/postgres/database.js';
import { Retention } from '../../src/ledger/retention/retention.js';
import { Settler } from '../../src/ledger/settle/settler.js';
import { LedgerWriter } from '../../src/ledger/write/ledger-writer.js';
import { createDatabase } from './postgres.js';

export const SUBSCRIPTION = { groupId: 'test', topic: 'test' };

const recordsOf = (events: readonly object[]) =>
  events.map((event) => ({
    origin: 'test',
    bytes: Buffer.from(JSON.stringify(event)),
    defaults: { time: null },
  }));

/** One instance's write path on a real database, for tests that must choose each batch and step. */
export class InProcessLedger {
  readonly writer: LedgerWriter;
  readonly settler: Settler;
  readonly retention: Retention;
  private readonly records: RecordWriter;
  private readonly offsets: ConsumerWriter;

  private constructor(
    readonly env: Record<string, string>,
    private readonly database: Database,
    settings: Settings,
  ) {
    const policy = policyOf(settings);
    this.writer = new LedgerWriter(database, policy);
    this.records = new RecordWriter(this.writer, policy);
    this.offsets = new ConsumerWriter(database, this.writer, this.records);
    this.retention = new Retention(this.writer, settings, policy);
    this.settler = new Settler(database, this.writer, settings, policy);
  }

  /** On a fresh database. Pass another's `env` to share its database. */
  static async open(env?: Record<string, string>) {
    env ??= { DATABASE_URL: await createDatabase(), HOPLEDGER_SETTLE_AFTER: '0s' };
    const settings = loadSettings(env);
    return new InProcessLedger(env, await Database.open(settings), settings);
  }

  /** Resolves to the rejects. */
  write(events: readonly object[]) {
    return this.records.write(recordsOf(events));
  }

  /** Writes as a consumer does, and resolves to the offsets that were committed. */
  consume(events: readonly object[], isBehind: boolean, advances: Advance[] = []) {
    return this.offsets.write(recordsOf(events), { ...SUBSCRIPTION, advances }, isBehind);
  }

  /** Joins by timing, times out what is silent, and settles what is over. */
  async settle() {
    for (let steps = 3; steps > 0; steps--)
      await this.settler.step(new Date((await this.database.now()).getTime() + 1));
  }

  now() {
    return this.database.now();
  }

  async sql(text: string): Promise<any[]> {
    return (await this.database.pool.query(text)).rows;
  }

  close() {
    return this.database.close();
  }
}
