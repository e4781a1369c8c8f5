import type { FileHandle } from 'node:fs/promises';

import { saveCheckpoint, type FeedCursor } from '../../../ledger/positions/feed-checkpoints.js';
import type { Database } from '../../../ledger/postgres/database.js';
import { isOutage, isOverTimeLimit } from '../../../ledger/postgres/failures.js';
import { bareStandInFor, type FeedRecord } from '../../../ledger/read/feed-queries.js';
import { isolate } from '../../../ledger/set-aside/isolate.js';
import { messageOf, UserError } from '../../../support/errors.js';
import { log } from '../../../support/log.js';
import { sleep } from '../../../support/loop.js';
import { FeedReader, keyOf, PAGE_SIZE, type Destination } from '../feed-reader.js';
import type { FeedSettings } from '../settings.js';
import type { ExportFolder } from './export-folder.js';
import type { Entry, Layout } from './feed-csv.js';

const POLL_MS = 500;

export interface ExportOptions {
  readonly layout: Layout;
  readonly follow: boolean;
  readonly startAfter: number | undefined;
  readonly maxBytes: number;
  readonly maxAgeMs: number;
  readonly onFile: (path: string) => void;
}

interface Draft {
  readonly file: FileHandle;
  readonly first: number;
  readonly dueAt: number;
  last: FeedCursor;
  bytes: number;
  unwritten: string;
}

/** Writes what a folder has not had of the feed into it. */
export class FileExporter {
  private readonly key: string;
  private readonly reader: FeedReader;
  private published: FeedCursor = { sequence: 0 };
  private draft: Draft | undefined;
  private lastFault = '';

  constructor(
    private readonly database: Database,
    private readonly folder: ExportFolder,
    private readonly options: ExportOptions,
    settings: FeedSettings,
  ) {
    const { path: name } = folder;
    const destination: Destination = { kind: 'folder', name, startOption: '--start-after' };
    this.key = keyOf(destination);
    this.reader = new FeedReader(database, destination, settings);
  }

  /** Runs until it has caught up or, if it follows, until `stop` aborts. */
  async run(stop: AbortSignal): Promise<void> {
    const { follow } = this.options;
    await this.resume();
    try {
      while (!stop.aborted) {
        const entries = (await this.toleratingOutage(this.read())) ?? [];
        for (const entry of entries) await this.add(entry);
        await this.write();
        if (follow && performance.now() >= (this.draft?.dueAt ?? Infinity)) await this.publish();
        if (entries.length === PAGE_SIZE) continue;
        if (!follow) break;
        await sleep(POLL_MS, stop);
        if (await this.folder.isTaken()) throw new Error('the folder was taken');
      }
      await this.publish();
    } finally {
      await this.draft?.file.close();
    }
  }

  private async resume(): Promise<void> {
    const { folder, reader } = this;
    const { startAfter } = this.options;
    const { rows } = this.options.layout;
    const state = await folder.take();
    if (state && state.rows !== rows) {
      const flag = `${state.rows === 'parts' ? 'with' : 'without'} --parts`;
      throw new UserError(`the files in ${folder.path} were written ${flag}: use a new folder`);
    }
    if (state) {
      this.published = state.cursor;
      return;
    }
    const hadRecords =
      (await reader.checkpoint())?.cursor.stamp !== undefined || (await folder.hasFiles());
    const cursor = (this.published = await reader.start(startAfter, hadRecords));
    await folder.save({ cursor, rows });
    await saveCheckpoint(this.database.pool, this.key, { cursor, startAfter });
  }

  private async read(): Promise<Entry[]> {
    const { draft } = this;
    try {
      const records = await this.reader.after(draft?.last ?? this.published);
      const entries: Entry[] = [];
      const work = async (some: readonly FeedRecord[]): Promise<unknown> =>
        entries.push(...(await this.options.layout.entriesOf(some)));
      await isolate(this.database.pool, records, {
        stage: 'export',
        name: ({ session }) => ({ sessionId: session.id }),
        work,
        instead: (record) => work([bareStandInFor(record)]),
      });
      return entries;
    } catch (error) {
      if (!(draft && error instanceof UserError)) throw error;
      // Nobody has seen the draft, so a restore that undid no more than that does no harm.
      this.draft = undefined;
      await this.folder.discard(draft.file, draft.first);
      return this.read();
    }
  }

  private async add({ cursor, lines }: Entry): Promise<void> {
    const { layout, maxBytes, maxAgeMs } = this.options;
    const bytes = Buffer.byteLength(lines);
    if (this.draft && this.draft.bytes + bytes > maxBytes) await this.publish();
    this.draft ??= {
      file: await this.folder.draft(cursor.sequence),
      first: cursor.sequence,
      dueAt: performance.now() + maxAgeMs,
      last: cursor,
      bytes: layout.header.length,
      unwritten: layout.header,
    };
    this.draft.last = cursor;
    this.draft.bytes += bytes;
    this.draft.unwritten += lines;
  }

  private async write(): Promise<void> {
    const { draft } = this;
    if (!draft?.unwritten) return;
    await draft.file.appendFile(draft.unwritten);
    draft.unwritten = '';
  }

  private async publish(): Promise<void> {
    if (!this.draft) return;
    await this.write();
    const { file, first, last: cursor } = this.draft;
    const { layout, onFile } = this.options;
    onFile(await this.folder.publish(file, { cursor, rows: layout.rows, first }));
    [this.published, this.draft] = [cursor, undefined];
    // A restore may have come since these were read, and then they must not be in the checkpoint.
    const save = async (): Promise<void> => {
      await this.reader.after(cursor, 0);
      await saveCheckpoint(this.database.pool, this.key, { cursor });
    };
    await this.toleratingOutage(save());
  }

  /** A follower outlasts an outage of the database. */
  private async toleratingOutage<T>(query: Promise<T>): Promise<T | undefined> {
    try {
      const result = await query;
      this.lastFault = '';
      return result;
    } catch (error) {
      if (!this.options.follow || !(isOutage(error) || isOverTimeLimit(error))) throw error;
      const fault = messageOf(error);
      if (fault !== this.lastFault) log.warn({ fault }, 'the export is waiting for the database');
      this.lastFault = fault;
      return undefined;
    }
  }
}
