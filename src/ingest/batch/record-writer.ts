import { Inject, Injectable } from '@nestjs/common';

import type { Policy } from '../../correlation/policy.js';
import { BLANK_ADDRESS_WARNING } from '../../events/event.js';
import type { InputRecord } from '../../events/input-record.js';
import type { Batch, Reject } from '../../ledger/write/batch.js';
import { LedgerWriter } from '../../ledger/write/ledger-writer.js';
import { log } from '../../support/log.js';
import { POLICY } from '../../support/tokens.js';
import { BatchParser } from './batch-parser.js';
import type { ParsedBatch } from './parse-batch.js';

/** A sender may claim any name. */
const MAX_WARNED_NODES = 1000;

/** Parses records from Kafka, HTTP or a file, and commits them to the ledger. */
@Injectable()
export class RecordWriter {
  private readonly parser: BatchParser;
  private readonly warnedOf = new Set<string>();

  constructor(
    private readonly ledger: LedgerWriter,
    @Inject(POLICY) policy: Policy,
  ) {
    this.parser = new BatchParser({
      joinHeaders: policy.joinHeaders,
      keepHeaders: policy.keepHeaders,
    });
  }

  /** Resolves to those that were rejected. */
  async write(
    records: readonly InputRecord[],
    onParsed?: (batch: Batch) => void,
  ): Promise<Reject[]> {
    const batch = await this.parse(records);
    onParsed?.(batch);
    return this.ledger.commit(batch);
  }

  async parse(records: readonly InputRecord[]): Promise<Batch & Pick<ParsedBatch, 'earliest'>> {
    const { rejections, blankNodes, ...parsed } = await this.parser.parse(records);
    for (const node of blankNodes) {
      if (this.warnedOf.has(node) || this.warnedOf.size >= MAX_WARNED_NODES) continue;
      this.warnedOf.add(structuredClone(node));
      log.warn({ node }, BLANK_ADDRESS_WARNING);
    }
    const rejects = [...rejections].map(([place, rejection]) => ({
      ...rejection,
      record: records[place] as InputRecord,
    }));
    return { ...parsed, records, rejects };
  }
}
