import {
  Inject,
  Injectable,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
} from '@nestjs/common';

import { keepBooks, lockBooks } from '../ledger/books/keep-books.js';
import { pruneTraffic } from '../ledger/books/traffic.js';
import { Database } from '../ledger/postgres/database.js';
import type { LedgerSettings } from '../ledger/settings.js';
import { Loop } from '../support/loop.js';
import { SETTINGS } from '../support/tokens.js';

const PAUSE_MS = 1000;
const PRUNE_EVERY_MS = 6 * 3_600_000;

/** Keeps the charts' sums, the nodes and the closed periods up with the feed. */
@Injectable()
export class BooksJob implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly loops: Loop[];

  constructor(database: Database, @Inject(SETTINGS) { retention }: LedgerSettings) {
    this.loops = [
      new Loop('books', PAUSE_MS, () => database.transaction(keepBooks)),
      new Loop('pruning the charts', PRUNE_EVERY_MS, () =>
        database.transaction(async (tx) => {
          await lockBooks(tx, true);
          await pruneTraffic(tx, new Date(Date.now() - retention.workingState));
          return false;
        }),
      ),
    ];
  }

  onApplicationBootstrap(): void {
    for (const loop of this.loops) loop.start();
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.loops.map((loop) => loop.stop()));
  }
}
