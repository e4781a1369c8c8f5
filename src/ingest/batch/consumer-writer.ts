import { Injectable } from '@nestjs/common';

import type { InputRecord } from '../../events/input-record.js';
import type { Advance, OffsetCommit } from '../../ledger/positions/kafka-offsets.js';
import { Database } from '../../ledger/postgres/database.js';
import { loadHorizon } from '../../ledger/write/closed-legs.js';
import { LedgerWriter } from '../../ledger/write/ledger-writer.js';
import { Gathering } from './gathering.js';
import { RecordWriter } from './record-writer.js';

/** Writes the batches of a consumer with their offsets. Under a backlog it writes many as one. */
@Injectable()
export class ConsumerWriter {
  private gathering = new Gathering();
  private queue: Promise<unknown> = Promise.resolve();
  /** The write that goes on while the next is gathered. */
  private writing: Promise<unknown> = Promise.resolve();
  private readonly committed: Advance[] = [];

  constructor(
    private readonly database: Database,
    private readonly writer: LedgerWriter,
    private readonly records: RecordWriter,
  ) {}

  /**
   * Resolves to the offsets that have been committed since it last did. While the consumer is
   * behind, those are of earlier batches. The next batch that is not commits all the rest.
   */
  write(
    records: readonly InputRecord[],
    offsets: OffsetCommit,
    isBehind: boolean,
  ): Promise<Advance[]> {
    // Parse at once, while the batch before this one is with Postgres.
    const parsing = this.records.parse(records);
    parsing.catch(() => undefined);
    const result = this.queue.then(async () => {
      const batch = await parsing;
      // A late leg is refused, and that is best done while its records are at hand.
      const keepsRecords =
        !isBehind || batch.earliest <= (await loadHorizon(this.database.pool)).lateBefore;
      this.gathering.add(batch, offsets.advances, keepsRecords);
      if (!isBehind || this.gathering.isFull) await this.startWriting(offsets);
      if (!isBehind) await this.writing;
      return this.committed.splice(0);
    });
    // After a failure the consumer reads again from the stored offsets.
    this.queue = result.catch(async () => {
      await this.writing.catch(() => undefined);
      [this.gathering, this.writing] = [new Gathering(), Promise.resolve()];
      this.committed.length = 0;
    });
    return result;
  }

  private async startWriting({ groupId, topic }: OffsetCommit): Promise<void> {
    await this.writing;
    const { batch, advances } = this.gathering;
    this.gathering = new Gathering();
    this.writing = this.writer
      .commit(batch, { groupId, topic, advances })
      .then(() => this.committed.push(...advances));
    this.writing.catch(() => undefined);
  }
}
