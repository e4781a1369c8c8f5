import { Injectable } from '@nestjs/common';

import type { InputRecord } from '../../events/input-record.js';
import type { Advance, OffsetCommit } from '../../ledger/positions/kafka-offsets.js';
import { isCausedByData } from '../../ledger/postgres/data-errors.js';
import { Database } from '../../ledger/postgres/database.js';
import type { Batch } from '../../ledger/write/batch.js';
import { loadHorizon } from '../../ledger/write/closed-legs.js';
import { LedgerWriter } from '../../ledger/write/ledger-writer.js';
import { rejectOfFacts, saveRejects } from '../../ledger/write/rejects.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { HeldLegs, type Load } from './held-legs.js';
import type { PackedLeg } from './packed-leg.js';
import type { ParsedBatch } from './parse-batch.js';
import { RecordWriter } from './record-writer.js';

/** Held legs can fall due by the thousand, and each is decoded for the length of its transaction. */
const LEGS_PER_TRANSACTION = 500;

/** Writes the batches of a consumer, and commits each one's offsets once all of it is written. */
@Injectable()
export class ConsumerWriter {
  private held = new HeldLegs();
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly database: Database,
    private readonly writer: LedgerWriter,
    private readonly records: RecordWriter,
  ) {}

  /**
   * Resolves to the offsets that it committed. Under load those are of earlier batches, and the
   * next batch of a light load commits all the rest.
   */
  write(records: readonly InputRecord[], offsets: OffsetCommit, load: Load): Promise<Advance[]> {
    // Parse at once, while the batch before this one is with Postgres.
    const parsing = this.records.parse(records);
    parsing.catch(() => undefined);
    const result = this.queue.then(async () => this.commit(await parsing, offsets, load));
    // After a failure the consumer reads again from the stored offsets.
    this.queue = result.catch(() => (this.held = new HeldLegs()));
    return result;
  }

  private async commit(
    batch: ParsedBatch & Pick<Batch, 'records'>,
    offsets: OffsetCommit,
    load: Load,
  ): Promise<Advance[]> {
    const { held, writer } = this;
    // A late leg is refused, and that is best done while its records are at hand.
    const lateBefore =
      load === 'light' ? Infinity : (await loadHorizon(this.database.pool)).lateBefore;
    const due = held.add(batch.legs, offsets.advances, load, lateBefore);

    try {
      while (due.length > LEGS_PER_TRANSACTION) {
        await writer.commit(onlyLegs(batch, due.slice(0, LEGS_PER_TRANSACTION)));
        due.splice(0, LEGS_PER_TRANSACTION);
      }
      await writer.commit({ ...batch, legs: due }, { ...offsets, advances: held.doneAdvances() });
    } catch (error) {
      if (!isCausedByData(error)) throw error;
      await this.commitOrReject(batch, withoutBatch([...due, ...held.takeAll()], batch));
      await this.records.write(batch.records);
      await writer.commit(onlyLegs(batch, []), { ...offsets, advances: held.doneAdvances() });
    }
    return held.takeAdvances();
  }

  /** Finds the leg that cannot be written and rejects its facts, since its records are gone. */
  private async commitOrReject(batch: Batch, legs: readonly PackedLeg[]): Promise<void> {
    const [first] = legs;
    if (!first) return;
    try {
      if (legs.length <= LEGS_PER_TRANSACTION) {
        await this.writer.commit(onlyLegs(batch, legs));
        return;
      }
    } catch (error) {
      if (!isCausedByData(error)) throw error;
      if (legs.length === 1) {
        log.error({ callId: first.key, err: error }, 'a call could not be processed');
        const reject = rejectOfFacts(first, { code: 'unprocessable', reason: messageOf(error) });
        await saveRejects(this.database.pool, [reject]);
        return;
      }
    }
    const middle = legs.length >> 1;
    await this.commitOrReject(batch, legs.slice(0, middle));
    await this.commitOrReject(batch, legs.slice(middle));
  }
}

function onlyLegs({ records }: Batch, legs: readonly PackedLeg[]): Batch {
  return { records, legs, registrations: [], rejections: new Map(), clocks: new Map(), events: 0 };
}

/** What earlier batches had of these legs. */
function withoutBatch(legs: readonly PackedLeg[], batch: Batch): PackedLeg[] {
  const lengths = new Map(batch.legs.map(({ key, facts }) => [key, facts.length + 1]));
  return legs
    .map((leg) => ({ ...leg, facts: leg.facts.slice(0, -(lengths.get(leg.key) ?? -Infinity)) }))
    .filter(({ facts }) => facts !== '');
}
