import { Inject, Injectable } from '@nestjs/common';
import { Counter } from 'prom-client';

import type { Policy } from '../../correlation/policy.js';
import { metrics } from '../../support/metrics.js';
import { POLICY, SETTINGS } from '../../support/tokens.js';
import { keepBooks } from '../books/keep-books.js';
import { rowsOf, type Sql } from '../postgres/sql.js';
import { pruneRegistrations } from '../registrations/prune-registrations.js';
import type { LedgerSettings } from '../settings.js';
import { LedgerWriter } from '../write/ledger-writer.js';
import { closeSessions } from './close-sessions.js';
import { removeClosedLegs, removeLooseLegs } from './remove-legs.js';
import { removeRecords } from './remove-records.js';
import { removeRejects } from './remove-rejects.js';
import { removeMergedIds, removeSessions } from './remove-sessions.js';

interface Job {
  readonly what: string;
  readonly after: keyof LedgerSettings['retention'];
  /** Resolves to the number of things that it took. */
  readonly run: (tx: Sql, before: Date, limit: number, policy: Policy) => Promise<number>;
}

const JOBS: readonly Job[] = [
  { what: 'working-state', after: 'workingState', run: closeSessions },
  { what: 'loose-legs', after: 'workingState', run: removeLooseLegs },
  { what: 'merged-ids', after: 'workingState', run: removeMergedIds },
  { what: 'registrations', after: 'workingState', run: pruneRegistrations },
  // Before the records, each of which leaves its details to any session that outlasts it.
  { what: 'sessions', after: 'sessions', run: removeSessions },
  { what: 'records', after: 'records', run: removeRecords },
  { what: 'closed-legs', after: 'sessions', run: removeClosedLegs },
  { what: 'rejects', after: 'rejects', run: removeRejects },
];

/** Small, because a batch of events may be waiting behind it. */
const STEP = 500;
const RETENTION_LOCK = 7316;

const removedTotal = new Counter({
  name: 'hopledger_retention_removed_total',
  help: 'What retention has removed',
  labelNames: ['what'],
  registers: [metrics],
});

@Injectable()
export class Retention {
  constructor(
    private readonly writer: LedgerWriter,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  /**
   * Takes one step of each job. Ages count back from `readThrough`, so nothing is closed while
   * its events may still lie in a backlog. Resolves to true if more is waiting.
   */
  async step(readThrough: Date): Promise<boolean> {
    // No session or record goes before the books have it.
    let more = await this.writer.transact(keepBooks);
    for (const { what, after, run } of JOBS) {
      const age = this.settings.retention[after];
      if (age === undefined) continue;
      const work = async (tx: Sql): Promise<number> =>
        (await isOurTurn(tx))
          ? run(tx, new Date(readThrough.getTime() - age), STEP, this.policy)
          : 0;
      const count = await this.writer.transact(work);
      removedTotal.inc({ what }, count);
      more ||= count >= STEP;
    }
    return more;
  }
}

/** Two instances would go for the same rows. */
async function isOurTurn(tx: Sql): Promise<boolean> {
  const taken = await rowsOf(tx, 'SELECT WHERE pg_try_advisory_xact_lock($1)', [RETENTION_LOCK]);
  return taken.length > 0;
}
