import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

import { messageOf, UserError } from '../support/errors.js';
import type { Backends } from './local-servers.js';
import { livePid, writePidFile } from './pid-file.js';

const CLAIM = /^hopledger-\d+\.pid$/;

/** What `local.json` holds while the stack is ready. */
export interface Addresses extends Backends {
  httpUrl: string;
  /** Only with `--hep`. */
  hepAddress?: string;
}

/** The folder of a local stack. One process at a time has it. */
export class DataFolder {
  private readonly claimFile: string;
  private readonly addressFile: string;

  private constructor(
    readonly path: string,
    readonly throwaway: boolean,
  ) {
    this.claimFile = join(path, `hopledger-${process.pid}.pid`);
    this.addressFile = join(path, 'local.json');
    this.claim();
    rmSync(this.addressFile, { force: true });
  }

  static lasting(path: string): DataFolder {
    return new DataFolder(resolve(path), false);
  }

  static throwaway(): DataFolder {
    return new DataFolder(mkdtempSync(join(tmpdir(), 'hopledger-demo-')), true);
  }

  /** Scripts wait for this file, so it appears whole. It holds the database's password. */
  announce(addresses: Addresses): void {
    const draft = `${this.addressFile}.draft`;
    writeFileSync(draft, `${JSON.stringify(addresses, null, 2)}\n`, { mode: 0o600 });
    renameSync(draft, this.addressFile);
  }

  release(): void {
    const gone = this.throwaway ? [this.path] : [this.addressFile, this.claimFile];
    for (const path of gone) rmSync(path, { recursive: true, force: true });
  }

  /** Each starter writes its claim before it looks for others, so two can never both go on. */
  private claim(): void {
    try {
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      writePidFile(this.claimFile, process.pid);
    } catch (error) {
      throw new UserError(`Cannot keep data in ${this.path}: ${messageOf(error)}`);
    }
    const claims = readdirSync(this.path).filter((name) => CLAIM.test(name));
    for (const file of claims.map((name) => join(this.path, name))) {
      if (file === this.claimFile) continue;
      const owner = livePid(file);
      rmSync(owner ? this.claimFile : file, { force: true });
      if (owner)
        throw new UserError(
          `${this.path} is in use by another hopledger local (pid ${owner}). ` +
            'Stop that one, or choose another folder with --data.',
        );
    }
  }
}
