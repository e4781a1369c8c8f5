import { Inject, Injectable } from '@nestjs/common';

import type { Policy } from '../../correlation/policy.js';
import { POLICY, SETTINGS } from '../../support/tokens.js';
import { renewDeliveries, staleDeliveries } from '../outbox/enqueue-deliveries.js';
import { Database } from '../postgres/database.js';
import { followFeed } from '../review/examine.js';
import type { LedgerSettings } from '../settings.js';
import { isolate } from '../set-aside/isolate.js';
import { LedgerWriter } from '../write/ledger-writer.js';
import { confirmClocks, forgetQuietNodes } from '../write/node-clocks.js';
import { pendingTimingChanges } from '../write/timing-marks.js';
import { joinByTiming } from './join-by-timing.js';
import { LateRegistrations } from './late-registrations.js';
import { settleSessions } from './settle-sessions.js';
import { timeOutSessions } from './time-out.js';

const STEP = 1000;

/** Times out silent sessions, and appends those that are over to the billing feed. */
@Injectable()
export class Settler {
  /** All that was due by this time of the input is in the feed. Null until that is known. */
  settledThrough: Date | null = null;
  /** Rises whenever billing gets further. */
  advances = 0;
  private readonly registrations: LateRegistrations;
  /** The next time to settle up to, and the last timing change that the events before it made. */
  private goal: { readThrough: Date; lastChange: number } | undefined;

  constructor(
    private readonly database: Database,
    private readonly writer: LedgerWriter,
    @Inject(SETTINGS) private readonly settings: LedgerSettings,
    @Inject(POLICY) private readonly policy: Policy,
  ) {
    this.registrations = new LateRegistrations(database.pool, writer);
  }

  /**
   * Takes one step, given that all events published by `readThrough` have been written; null if no
   * such time is known. Resolves to true if more is waiting for this instance.
   */
  async step(readThrough: Date | null): Promise<boolean> {
    const { database, writer } = this;
    const policy = { ...this.policy };
    let pending = await pendingTimingChanges(database.pool);
    if (readThrough === null || readThrough < (this.goal?.readThrough ?? 0)) this.goal = undefined;
    if (readThrough) this.goal ??= { readThrough, lastChange: pending?.last ?? 0 };
    const hasJoined = pending !== null && (await joinByTiming(database, writer, policy));
    if (hasJoined) pending = await pendingTimingChanges(database.pool);

    // A leg that has not been looked at may be part of any session. Later ones hold nothing up.
    const { goal } = this;
    if (!goal || (pending && pending.first <= goal.lastChange)) return hasJoined && !!pending;
    const isMoreDue = await this.settle(goal.readThrough, policy);
    this.goal = undefined;
    return isMoreDue || goal.readThrough !== readThrough;
  }

  private async settle(readThrough: Date, policy: Policy): Promise<boolean> {
    const { writer } = this;
    const { pool } = this.database;
    const quietBefore = new Date(readThrough.getTime() - this.settings.settleAfter);
    const progress = { readThrough, quietBefore };
    await forgetQuietNodes(pool, quietBefore);
    await confirmClocks(pool, readThrough);
    const registrations = await this.registrations.step();
    if (registrations === 'urgent') return true;

    const settled = await settleSessions(pool, writer, progress, STEP, policy);
    const timedOut = await timeOutSessions(pool, writer, progress, STEP);
    await isolate(pool, await staleDeliveries(pool, STEP), {
      stage: 'deliver',
      name: (sessionId) => ({ sessionId }),
      work: (ids) => writer.transact((tx) => renewDeliveries(tx, ids, policy)),
    });

    if (settled === STEP || readThrough > (this.settledThrough ?? 0)) this.advances++;
    if (settled < STEP) this.settledThrough = readThrough;
    const isReviewBehind = await followFeed(this.database, 'skip');
    return isReviewBehind || settled === STEP || timedOut === STEP || registrations === 'more';
  }
}
