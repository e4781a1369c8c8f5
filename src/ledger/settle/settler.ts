import { Inject, Injectable } from '@nestjs/common';

import type { Policy } from '../../correlation/policy.js';
import { sleep } from '../../support/loop.js';
import { POLICY, SETTINGS } from '../../support/tokens.js';
import { renewDeliveries, staleDeliveries } from '../outbox/enqueue-deliveries.js';
import { Database, SHARE_GATE } from '../postgres/database.js';
import type { LedgerSettings } from '../settings.js';
import { LedgerWriter } from '../write/ledger-writer.js';
import { confirmClocks, forgetQuietNodes } from '../write/node-clocks.js';
import { hasTimingChanges } from '../write/timing-marks.js';
import { joinByTiming } from './join-by-timing.js';
import { applyLateRegistrations } from './late-registrations.js';
import { anySessionIsDue, settleSessions } from './settle-sessions.js';
import { silentSessions, timeOutSessions } from './time-out.js';

const STEP = 1000;
const OTHERS_TURN_MS = 50;

/** Times out silent sessions, and appends those that are over to the billing feed. */
@Injectable()
export class Settler {
  constructor(
    private readonly database: Database,
    private readonly writer: LedgerWriter,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
    @Inject(POLICY) private readonly policy: Policy,
  ) {}

  /**
   * Takes one step, given that all events published by `readThrough` have been written; null if no
   * such time is known. Resolves to true if more is waiting.
   */
  async step(readThrough: Date | null): Promise<boolean> {
    const { pool } = this.database;
    if (await this.isJoining()) return true;
    if (readThrough === null) return false;

    const quietBefore = new Date(readThrough.getTime() - this.settings.settleAfter);
    const progress = { readThrough, quietBefore };
    await forgetQuietNodes(pool, quietBefore);
    await confirmClocks(pool, readThrough);
    if (await applyLateRegistrations(pool, this.writer, this.policy)) return true;

    // Each looks first, so that an idle ledger takes no lock and writes nothing.
    let timedOut = 0;
    if ((await silentSessions(pool, progress, 1)).length > 0) {
      timedOut = await this.writer.transact((tx) =>
        timeOutSessions(tx, progress, STEP, this.policy),
      );
    }
    // Two legs that have just timed out may be one call.
    if (timedOut > 0 && (await this.isJoining())) return true;
    let settled = 0;
    if (await anySessionIsDue(pool, quietBefore)) {
      settled = await this.database.transaction(
        (tx) => settleSessions(tx, quietBefore, STEP, this.policy),
        `BEGIN; ${SHARE_GATE}`,
      );
    }
    const stale = await staleDeliveries(pool, STEP);
    if (stale.length > 0) {
      await this.database.transaction(
        (tx) => renewDeliveries(tx, stale, this.policy),
        `BEGIN; ${SHARE_GATE}`,
      );
    }
    return timedOut === STEP || settled === STEP;
  }

  /** A leg that has not been looked at may be part of any session, so nothing settles meanwhile. */
  private async isJoining(): Promise<boolean> {
    if (!(await hasTimingChanges(this.database.pool))) return false;
    const result = await joinByTiming(this.writer, this.policy);
    if (result === 'busy') await sleep(OTHERS_TURN_MS);
    return result !== 'done';
  }
}
