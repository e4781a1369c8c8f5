import { accessSync, constants, mkdirSync, readdirSync, statSync } from 'node:fs';
import { open, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';

import { messageOf, UserError } from '../support/errors.js';
import type { Batch } from './batch.js';

export interface SpoolFile {
  readonly path: string;
  /** How many packets were written to it. */
  readonly count: number;
  readonly size: number;
}

/** The time, the process and the count. With the count there, a torn file tells what it has lost. */
const NAME = /^\d{13,}-\d+-(\d+)\.hep$/;
const BLOCK_BYTES = 4096;

const onDisk = (size: number): number => Math.ceil(size / BLOCK_BYTES) * BLOCK_BYTES;

/** A folder of bounded size, with a file for each batch. */
export class Spool {
  bytes = 0;
  private lastTime = 0;

  constructor(
    private readonly folder: string,
    private readonly maxBytes: number,
  ) {}

  /** Makes the folder if need be. Returns what earlier runs have left, oldest first. */
  open(): SpoolFile[] {
    try {
      mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      accessSync(this.folder, constants.W_OK);
      const names = readdirSync(this.folder).filter((name) => NAME.test(name));
      return names.sort().map((name) => {
        const path = join(this.folder, name);
        const size = onDisk(statSync(path).size);
        this.bytes += size;
        return { path, count: Number(NAME.exec(name)?.[1]), size };
      });
    } catch (error) {
      throw new UserError(`cannot use ${this.folder} as the spool: ${messageOf(error)}`);
    }
  }

  /** Resolves once the batch is on the disk. If it fails, nothing of it is left there. */
  async write({ bytes, hashes: { length: count } }: Batch): Promise<SpoolFile> {
    const size = onDisk(bytes.length);
    if (this.bytes + size > this.maxBytes) throw new Error('it has reached bridge.spoolMib');
    this.lastTime = Math.max(Date.now(), this.lastTime + 1);
    const path = join(this.folder, `${this.lastTime}-${process.pid}-${count}.hep`);
    const file = await open(path, 'wx', 0o600);
    try {
      await file.writeFile(bytes);
      await file.datasync();
      await this.syncFolder();
    } catch (error) {
      await rm(path, { force: true });
      throw error;
    } finally {
      await file.close();
    }
    this.bytes += size;
    return { path, count, size };
  }

  read({ path }: SpoolFile): Promise<Buffer> {
    return readFile(path);
  }

  async remove({ path, size }: SpoolFile): Promise<void> {
    await rm(path, { force: true });
    this.bytes -= size;
  }

  /** Without this a new file may not outlast a power cut. */
  private async syncFolder(): Promise<void> {
    const folder = await open(this.folder);
    await folder.sync().finally(() => folder.close());
  }
}
