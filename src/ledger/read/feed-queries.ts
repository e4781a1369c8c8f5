import { Injectable } from '@nestjs/common';
import { MoreThanOrEqual } from 'typeorm';

import type { Session } from '../../correlation/session.js';
import { Database } from '../database.js';
import { RecordEntity } from '../entities/record.entity.js';
import { sessionOfRow } from '../session-row.js';

export interface FeedRecord {
  readonly sequence: number;
  readonly action: RecordEntity['action'];
  readonly recordedAt: string;
  readonly session: Session;
}

export interface FeedCursor {
  readonly sequence: number;
  /** When that record was appended. A restored database can give its sequence to another. */
  readonly stamp?: number;
}

/** Following the cursor would skip records. */
export class LostCursorError extends Error {
  constructor(readonly why: 'restored' | 'removed') {
    super(
      why === 'restored'
        ? 'this feed never had the record that the cursor names, as after a restore from a backup: read it again from the start'
        : 'retention has removed records that follow the cursor',
    );
  }
}

@Injectable()
export class FeedQueries {
  constructor(private readonly database: Database) {}

  /** The records after a cursor, or from the oldest that is kept. There is always a next cursor. */
  async read(
    after: FeedCursor | undefined,
    limit: number,
  ): Promise<{ items: FeedRecord[]; next: FeedCursor }> {
    const from = after?.sequence ?? 0;
    const rows = await this.database.reader.getRepository(RecordEntity).find({
      where: { sequence: MoreThanOrEqual(String(from)) },
      order: { sequence: 'ASC' },
      take: limit + 1,
    });
    const named = rows[0]?.sequence === String(from) ? rows.shift() : undefined;
    if (after) await this.check(after, named);

    const items = rows.slice(0, limit).map((row) => ({
      sequence: Number(row.sequence),
      action: row.action,
      recordedAt: row.recordedAt.toISOString(),
      session: sessionOfRow(row, true),
    }));
    const last = items.at(-1);
    if (last)
      return { items, next: { sequence: last.sequence, stamp: Date.parse(last.recordedAt) } };
    return { items, next: after ?? { sequence: await this.removedThrough() } };
  }

  private async check(
    { sequence, stamp }: FeedCursor,
    named: RecordEntity | undefined,
  ): Promise<void> {
    if (named) {
      if (stamp !== undefined && stamp !== named.recordedAt.getTime())
        throw new LostCursorError('restored');
      return;
    }
    const removedThrough = await this.removedThrough();
    if (sequence !== removedThrough)
      throw new LostCursorError(sequence < removedThrough ? 'removed' : 'restored');
  }

  private async removedThrough(): Promise<number> {
    const [horizon] = await this.database.reader.query<{ records_through: string }[]>(
      'SELECT records_through FROM ledger.horizon',
    );
    return Number(horizon?.records_through ?? 0);
  }
}
