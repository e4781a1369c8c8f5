import { randomUUID } from 'node:crypto';
import { mkdir, open, readdir, readFile, rename, rm, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';

import { z } from 'zod';

import { UserError } from '../../../support/errors.js';

const STATE_FOLDER = '.hopledger';
const STATE = 'state.json';
const NEXT_STATE = 'state.next';
const RUN = /^run-[\da-f-]{36}$/;
const FILE_NAME = /^feed-\d{15}-\d{15}\.csv$/;

const stateSchema = z.object({
  /** The last record that is in a file. */
  cursor: z.object({ sequence: z.int(), stamp: z.int().optional() }),
  rows: z.enum(['records', 'parts']),
  /** The first record of the last file. */
  first: z.int().optional(),
});

export type ExportState = z.infer<typeof stateSchema>;

const padded = (sequence: number): string => String(sequence).padStart(15, '0');

const hasCode = (error: unknown, ...codes: string[]): boolean =>
  error instanceof Error && 'code' in error && codes.includes(String(error.code));

/**
 * A folder of feed files. A file is drafted in a hidden folder, counts from the moment that the
 * state names it, and is then moved into sight, by the next run if need be.
 *
 * There is no lock to go stale. A run renames the hidden folder for itself, after which no earlier
 * run can reach the state or a draft.
 */
export class ExportFolder {
  private readonly own: string;

  constructor(readonly path: string) {
    this.own = join(path, STATE_FOLDER, `run-${randomUUID()}`);
  }

  /** Takes the folder over, and finishes what the last run left. Null if it has no state. */
  async take(): Promise<ExportState | null> {
    const parent = join(this.path, STATE_FOLDER);
    await mkdir(parent, { recursive: true });
    const earlier = (await readdir(parent)).find((name) => RUN.test(name));
    if (earlier) await rename(join(parent, earlier), this.own);
    else await this.create(parent);

    await rm(join(this.own, NEXT_STATE), { force: true });
    const state = await this.readState();
    const drafts = (await readdir(this.own)).filter((name) => name.endsWith('.draft'));
    for (const draft of drafts.map((name) => join(this.own, name))) {
      if (state?.first !== undefined && draft === this.draftPath(state.first))
        await this.moveIntoPlace(state.first, state.cursor.sequence);
      else await rm(draft);
    }
    return state;
  }

  async hasFiles(): Promise<boolean> {
    return (await readdir(this.path)).some((name) => FILE_NAME.test(name));
  }

  /** Whether a later run has taken the folder. */
  async isTaken(): Promise<boolean> {
    const parent = join(this.path, STATE_FOLDER);
    const names = await readdir(parent).catch(() => []);
    return names.some((name) => RUN.test(name) && join(parent, name) !== this.own);
  }

  draft(first: number): Promise<FileHandle> {
    return open(this.draftPath(first), 'wx');
  }

  async discard(draft: FileHandle, first: number): Promise<void> {
    await draft.close();
    await rm(this.draftPath(first));
  }

  /** Closes a draft and makes it a file. Resolves to its path. */
  async publish(draft: FileHandle, state: Required<ExportState>): Promise<string> {
    await draft.sync();
    await draft.close();
    await syncFolder(this.own);
    await this.save(state);
    return this.moveIntoPlace(state.first, state.cursor.sequence);
  }

  async save(state: ExportState): Promise<void> {
    const file = await open(join(this.own, NEXT_STATE), 'w');
    try {
      await file.writeFile(`${JSON.stringify(state)}\n`);
      await file.sync();
    } finally {
      await file.close();
    }
    await rename(join(this.own, NEXT_STATE), join(this.own, STATE));
    await syncFolder(this.own);
  }

  /** A folder cannot be renamed onto one that holds anything, so only one first run succeeds. */
  private async create(parent: string): Promise<void> {
    const fresh = `${parent}-${randomUUID()}`;
    await mkdir(
      this.own.replace(parent, () => fresh),
      { recursive: true },
    );
    await rename(fresh, parent).finally(() => rm(fresh, { recursive: true, force: true }));
    await Promise.all([parent, this.path].map(syncFolder));
  }

  private async readState(): Promise<ExportState | null> {
    if (!(await readdir(this.own)).includes(STATE)) return null;
    const text = await readFile(join(this.own, STATE), 'utf8');
    try {
      return stateSchema.parse(JSON.parse(text));
    } catch {
      throw new UserError(
        `the state in ${join(this.path, STATE_FOLDER)} is damaged: remove that folder, and set --start-after to the last sequence that billing has`,
      );
    }
  }

  private async moveIntoPlace(first: number, last: number): Promise<string> {
    const path = join(this.path, `feed-${padded(first)}-${padded(last)}.csv`);
    await rename(this.draftPath(first), path);
    await Promise.all([this.path, this.own].map(syncFolder));
    return path;
  }

  private draftPath(first: number): string {
    return join(this.own, `${first}.draft`);
  }
}

async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r');
  try {
    await folder.sync();
  } catch (error) {
    // Some network file systems cannot.
    if (!hasCode(error, 'EINVAL', 'ENOTSUP')) throw error;
  } finally {
    await folder.close();
  }
}
