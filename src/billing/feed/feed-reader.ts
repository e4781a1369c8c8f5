import { withoutLocations } from '../../http/access/location.js';
import {
  loadCheckpoint,
  type Checkpoint,
  type FeedCursor,
} from '../../ledger/positions/feed-checkpoints.js';
import type { Database } from '../../ledger/postgres/database.js';
import { FeedQueries, LostCursorError, type FeedRecord } from '../../ledger/read/feed-queries.js';
import { UserError } from '../../support/errors.js';
import type { FeedSettings } from './settings.js';

export const PAGE_SIZE = 500;

/** A topic or a folder, in the words that tell an operator what to do about it. */
export interface Destination {
  readonly kind: 'topic' | 'folder';
  readonly name: string;
  /** The setting or flag that names the sequence to start after. */
  readonly startOption: string;
}

export const keyOf = ({ kind, name }: Destination): string => `${kind}:${name}`;

/** Reads the feed for a destination, and stops rather than give it a gap or a repeat. */
export class FeedReader {
  private readonly feed: FeedQueries;

  constructor(
    private readonly database: Database,
    private readonly destination: Destination,
    private readonly settings: FeedSettings,
  ) {
    this.feed = new FeedQueries(database);
  }

  /** By default, what the API shows to a reader who may do no more than bill. */
  private get showsLocations(): boolean {
    return this.settings.feed.locations ?? this.settings.apiKeys.length === 0;
  }

  checkpoint(): Promise<Checkpoint | null> {
    return loadCheckpoint(this.database.pool, keyOf(this.destination));
  }

  /**
   * Where a destination that shows no record begins. If it `hadRecords`, only an operator can say,
   * and a value that is left over from an earlier time says nothing.
   */
  async start(startAfter: number | undefined, hadRecords: boolean): Promise<FeedCursor> {
    const { kind, name, startOption } = this.destination;
    const checkpoint = await this.checkpoint();
    if (hadRecords && (startAfter === undefined || startAfter === checkpoint?.startAfter)) {
      const known = checkpoint ? ` (it had those up to ${checkpoint.cursor.sequence})` : '';
      throw new UserError(
        `the ${kind} ${name} no longer shows which records it has had${known}: set ${startOption} anew, to the last sequence that billing has, or use a new ${kind}`,
      );
    }
    try {
      const start = startAfter === undefined ? undefined : { sequence: startAfter };
      return (await this.feed.read(start, 0)).next;
    } catch (error) {
      if (!(error instanceof LostCursorError)) throw error;
      throw new UserError(
        error.why === 'removed'
          ? `${startOption}: retention has removed records that follow ${startAfter}`
          : `${startOption}: the feed has not reached ${startAfter}`,
      );
    }
  }

  async after(cursor: FeedCursor, limit = PAGE_SIZE): Promise<FeedRecord[]> {
    try {
      const { items } = await this.feed.read(cursor, limit);
      return this.showsLocations ? items : withoutLocations(items);
    } catch (error) {
      throw error instanceof LostCursorError ? await this.explain(error, cursor) : error;
    }
  }

  private async explain({ why }: LostCursorError, { sequence }: FeedCursor): Promise<UserError> {
    const { kind, name, startOption } = this.destination;
    const ends = `the ${kind} ${name} ends with record ${sequence}`;
    if (why === 'removed') {
      return new UserError(
        `${ends}, and retention has removed records that follow it: go on in a new ${kind}, and take what is missing from the sessions or a backup`,
      );
    }
    // The checkpoint was restored with the records, so both histories have all that it covers.
    const shared = (await this.checkpoint())?.cursor.sequence ?? 0;
    return new UserError(
      `${ends}, which this ledger never had, as after a restore from a backup: have billing take back the records after ${shared}, and go on in a new ${kind} with ${startOption} ${shared}`,
    );
  }
}
