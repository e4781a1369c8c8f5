import { Inject, Injectable } from '@nestjs/common';

import type { Policy } from '../../correlation/policy.js';
import { POLICY } from '../../support/tokens.js';
import { advancePositions, type OffsetCommit } from '../positions/kafka-offsets.js';
import { Database, SHARE_GATE, TAKE_GATE } from '../postgres/database.js';
import { sqlStateOf, type Sql } from '../postgres/sql.js';
import type { Batch } from './batch.js';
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

  constructor(
    private readonly database: Database,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  /** One transaction. Resolves to the records that were rejected. */
  async commit(batch: Batch, offsets?: OffsetCommit): Promise<Reject[]> {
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
}
