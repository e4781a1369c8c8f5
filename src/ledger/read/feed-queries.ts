import { Injectable } from '@nestjs/common';
import { MoreThan, MoreThanOrEqual } from 'typeorm';
import { z } from 'zod';

import { cutShort } from '../../correlation/session-size.js';
import { sessionSchema } from '../../correlation/session.js';
import type { FeedCursor } from '../positions/feed-checkpoints.js';
import { Database } from '../postgres/database.js';
import { CAUSES, FEED_ACTIONS, RecordEntity } from '../rows/entities.js';
import { sessionOfRow } from '../rows/session-row.js';
import { isolate } from '../set-aside/isolate.js';

export const feedRecordSchema = z.object({
  sequence: z.int().describe('The place in the feed, without gaps'),
  action: z.enum(FEED_ACTIONS),
  recordedAt: z.iso.datetime(),
  session: sessionSchema,
  cause: z.enum(CAUSES).describe('What brought it about'),
});

export type FeedRecord = z.infer<typeof feedRecordSchema>;

interface FeedPage {
  readonly items: FeedRecord[];
  readonly next: FeedCursor;
}

export function cursorAt(record: Pick<FeedRecord, 'sequence' | 'recordedAt'>): FeedCursor {
  return { sequence: record.sequence, stamp: Date.parse(record.recordedAt) };
}

const NO_DETAILS = { details: { hops: [] } };

/** Takes the place of a record that was set aside, so that the sequence has no gap. */
export function standInFor(record: FeedRecord): FeedRecord {
  return { ...record, session: cutShort(record.session) };
}

/** For one whose details cannot be made sense of. It has the outcome, the times and the two parties. */
export function bareStandInFor(record: FeedRecord): FeedRecord {
  const { session } = record;
  const dateOf = (time: string | null): Date | null => (time === null ? null : new Date(time));
  const columns = {
    ...session,
    startedAt: dateOf(session.startedAt),
    answeredAt: dateOf(session.answeredAt),
    endedAt: dateOf(session.endedAt),
    durationMs: session.durationMs === null ? null : String(session.durationMs),
  };
  return standInFor({ ...record, session: sessionOfRow({ ...columns, ...NO_DETAILS }, true) });
}

function recordOfRow(row: RecordEntity): FeedRecord {
  return {
    sequence: Number(row.sequence),
    action: row.action,
    recordedAt: row.recordedAt.toISOString(),
    session: sessionOfRow(row, true),
    cause: row.cause ?? 'event',
  };
}

const isSameRecord = (one: FeedCursor, other: FeedCursor): boolean =>
  one.sequence === other.sequence &&
  (one.stamp === undefined || other.stamp === undefined || one.stamp === other.stamp);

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
  async read(after: FeedCursor | undefined, limit: number): Promise<FeedPage> {
    const start: FeedCursor = after ?? { sequence: (await this.lastRemoved()).sequence };
    const rows = await this.database.reader.getRepository(RecordEntity).find({
      where: { sequence: MoreThanOrEqual(String(start.sequence)) },
      order: { sequence: 'ASC' },
      take: limit + 1,
    });
    // Asked after the rows were read, so that a removal in between cannot leave a gap in them.
    const removed = await this.lastRemoved();
    if (start.sequence < removed.sequence) {
      if (after) throw new LostCursorError('removed');
      return this.read(undefined, limit);
    }
    const named = rows[0]?.sequence === String(start.sequence) ? rows.shift() : undefined;
    const known = named ? { ...start, stamp: named.recordedAt.getTime() } : removed;
    if (!isSameRecord(start, known)) throw new LostCursorError('restored');

    return this.pageOf(rows.slice(0, limit), start);
  }

  /** Those records of one session that are kept. */
  async history(id: string, after: FeedCursor | undefined, limit: number): Promise<FeedPage> {
    const start = after ?? { sequence: 0 };
    const rows = await this.database.reader.getRepository(RecordEntity).find({
      where: { id, sequence: MoreThan(String(start.sequence)) },
      order: { sequence: 'ASC' },
      take: limit,
    });
    return this.pageOf(rows, start);
  }

  private async pageOf(rows: readonly RecordEntity[], start: FeedCursor): Promise<FeedPage> {
    const items: FeedRecord[] = [];
    await isolate(this.database.pool, rows, {
      stage: 'publish',
      name: ({ id }) => ({ sessionId: id }),
      work: (some) => items.push(...some.map(recordOfRow)),
      instead: (row) => items.push(standInFor(recordOfRow(Object.assign(row, NO_DETAILS)))),
    });
    const last = items.at(-1);
    return { items, next: last ? cursorAt(last) : start };
  }

  private async lastRemoved(): Promise<FeedCursor> {
    const [horizon] = await this.database.reader.query<{ through: string; at: Date | null }[]>(
      'SELECT records_through AS through, records_through_at AS at FROM ledger.horizon',
    );
    return { sequence: Number(horizon?.through ?? 0), stamp: horizon?.at?.getTime() };
  }
}
