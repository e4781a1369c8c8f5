import { Inject, Injectable } from '@nestjs/common';

import type { Policy } from '../../correlation/policy.js';
import type { InputRecord } from '../../events/input-record.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { POLICY } from '../../support/tokens.js';
import { BatchReader } from '../batch/batch-reader.js';
import type { ReadBatch } from '../batch/batch.js';
import { Database, SHARE_GATE, TAKE_GATE } from '../database.js';
import { advancePositions, type OffsetCommit } from '../kafka-offsets.js';
import { sqlStateOf, type Sql } from '../sql.js';
import { isCausedByData } from './data-errors.js';
import { noteClocks } from './node-clocks.js';
import type { Reject } from './rejects.js';
import { writeBatch } from './write-batch.js';
import { batchSeconds, conflictsTotal, eventsTotal, rejectsTotal } from './write-metrics.js';

// A plan is kept, and one made while a table was small must still do when it is large.
const BY_INDEX = 'SET LOCAL enable_seqscan = off';
// Under REPEATABLE READ, writing a row that another has written since the snapshot fails, so
// waiting for that other's commit gains nothing.
const BEGIN = `BEGIN ISOLATION LEVEL REPEATABLE READ; ${BY_INDEX}`;
const OPTIMISTIC = `${BEGIN}; ${SHARE_GATE}; SET LOCAL lock_timeout = '250ms'`;
const ALONE = `${BEGIN}; ${TAKE_GATE}`;

/** Serialization failure, deadlock, lock timeout, and a key that another inserted first. */
const CONFLICTS: ReadonlySet<string> = new Set(['40001', '40P01', '55P03', '23505']);
const MAX_ATTEMPTS = 5;
/** One conflict predicts more, as when a call's events are spread over partitions. */
const STAY_ALONE_MS = 1000;

/** The only way in for facts. Any number of instances may write at once. */
@Injectable()
export class LedgerWriter {
  private queue: Promise<unknown> = Promise.resolve();
  private aloneUntil = 0;
  private readonly reader: BatchReader;

  constructor(
    private readonly database: Database,
    @Inject(POLICY) private readonly policy: Policy,
  ) {
    this.reader = new BatchReader(policy.joinHeaders);
  }

  /** Commits records. Resolves to those that were rejected. */
  async write(
    records: readonly InputRecord[],
    onRead?: (batch: ReadBatch) => void,
  ): Promise<Reject[]> {
    try {
      const batch = await this.read(records);
      onRead?.(batch);
      return await this.commit(batch);
    } catch (error) {
      if (!isCausedByData(error) || records.every(({ rejection }) => rejection)) throw error;
      return this.writeInHalves(records, error);
    }
  }

  async read(records: readonly InputRecord[]): Promise<ReadBatch> {
    return { ...(await this.reader.read(records)), records };
  }

  /** One transaction. Resolves to the records that were rejected. */
  async commit(batch: ReadBatch, offsets?: OffsetCommit): Promise<Reject[]> {
    const done = batchSeconds.startTimer();
    const [rejects] = await Promise.all([
      this.transact(async (tx) => {
        const rejected = await writeBatch(tx, batch, this.policy);
        if (offsets?.advances.length) await advancePositions(tx, offsets);
        return rejected;
      }),
      noteClocks(this.database.pool, batch.clocks),
    ]);
    done();
    eventsTotal.inc(Math.max(0, batch.events - (rejects.length - batch.rejections.size)));
    for (const { code } of rejects) rejectsTotal.inc({ reason: code });
    return rejects;
  }

  /**
   * Runs work that reads and changes legs. It first runs beside other writers; if it meets one,
   * it runs again alone, so it always gets through and no update is lost.
   */
  transact<T>(work: (tx: Sql) => Promise<T>): Promise<T> {
    const result = this.queue.then(() => this.untilCommitted(work));
    this.queue = result.catch(() => undefined);
    return result;
  }

  private async untilCommitted<T>(work: (tx: Sql) => Promise<T>): Promise<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        const begin = attempt > 1 || Date.now() < this.aloneUntil ? ALONE : OPTIMISTIC;
        return await this.database.transaction(work, begin);
      } catch (error) {
        if (!CONFLICTS.has(sqlStateOf(error)) || attempt === MAX_ATTEMPTS) throw error;
        conflictsTotal.inc();
        this.aloneUntil = Date.now() + STAY_ALONE_MS;
      }
    }
  }

  /** Finds the record that fails a batch and rejects it, so that it cannot block its partition. */
  private async writeInHalves(records: readonly InputRecord[], error: unknown): Promise<Reject[]> {
    const [only] = records;
    if (only && records.length === 1) {
      log.error({ origin: only.origin, err: error }, 'a record could not be processed');
      // Not spread: a record's fields may be getters.
      const { origin, bytes, defaults } = only;
      const rejection = { code: 'unprocessable', reason: messageOf(error) } as const;
      const rejects = await this.write([{ origin, bytes, defaults, rejection }]);
      return rejects.map((reject) => ({ ...reject, record: only }));
    }
    const middle = records.length >> 1;
    return [
      ...(await this.write(records.slice(0, middle))),
      ...(await this.write(records.slice(middle))),
    ];
  }
}
