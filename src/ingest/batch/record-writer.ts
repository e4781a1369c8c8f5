import { Inject, Injectable } from '@nestjs/common';

import type { Policy } from '../../correlation/policy.js';
import type { InputRecord } from '../../events/input-record.js';
import { isCausedByData } from '../../ledger/postgres/data-errors.js';
import type { Batch } from '../../ledger/write/batch.js';
import { LedgerWriter } from '../../ledger/write/ledger-writer.js';
import type { Reject } from '../../ledger/write/rejects.js';
import { messageOf } from '../../support/errors.js';
import { log } from '../../support/log.js';
import { POLICY } from '../../support/tokens.js';
import { BatchParser } from './batch-parser.js';
import type { ParsedBatch } from './parse-batch.js';

/** Parses records from Kafka, HTTP or a file, and commits them to the ledger. */
@Injectable()
export class RecordWriter {
  private readonly parser: BatchParser;

  constructor(
    private readonly ledger: LedgerWriter,
    @Inject(POLICY) policy: Policy,
  ) {
    this.parser = new BatchParser({
      joinHeaders: policy.joinHeaders,
      keepHeaders: policy.keepHeaders,
    });
  }

  /** One transaction, unless a record fails it. Resolves to those that were rejected. */
  async write(
    records: readonly InputRecord[],
    onParsed?: (batch: Batch) => void,
  ): Promise<Reject[]> {
    try {
      const batch = await this.parse(records);
      onParsed?.(batch);
      return await this.ledger.commit(batch);
    } catch (error) {
      if (!isCausedByData(error) || records.every(({ rejection }) => rejection)) throw error;
      return this.writeInHalves(records, error);
    }
  }

  async parse(records: readonly InputRecord[]): Promise<ParsedBatch & Pick<Batch, 'records'>> {
    return { ...(await this.parser.parse(records)), records };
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
