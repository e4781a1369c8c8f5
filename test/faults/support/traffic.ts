import { expect } from '@jest/globals';

import {
  Simulation,
  type SimulationOptions,
  type Totals,
} from '../../../src/simulation/simulation.js';
import { correlate } from '../../support/correlate.js';
import { eventually } from '../../support/eventually.js';
import type { Environment } from '../../support/hopledger.js';
import { publish } from '../../support/publish.js';
import type { Service } from '../../support/service.js';

/** In the future, so that no pause in a test can time a call out. */
const START = Date.UTC(2090, 0);

/** Simulated calls, with their true totals. */
export class Traffic {
  readonly lines: string[];
  /** How many events have been taken. */
  taken = 0;
  readonly totals: Totals;

  constructor(calls: number, options: Partial<SimulationOptions> = {}) {
    const simulation = new Simulation({ calls, startAt: START, meanTalkMs: 5000, ...options });
    this.lines = [...simulation].map(({ json }) => json);
    this.totals = simulation.totals();
  }

  static sum(...parts: Traffic[]): Traffic {
    const sum = new Traffic(0);
    for (const { lines, totals } of parts) {
      for (const line of lines) sum.lines.push(line);
      for (const key of Object.keys(totals) as (keyof Totals)[]) sum.totals[key] += totals[key];
    }
    return sum;
  }

  /** The next events: that share of the whole, or all that are left. */
  take(share = 1): string[] {
    const lines = this.lines.slice(this.taken, this.taken + Math.ceil(this.lines.length * share));
    this.taken += lines.length;
    return lines;
  }

  /** Without keys, so each call's events go round all partitions. */
  publish(env: Environment, share = 1): Promise<void> {
    return publish(env, this.take(share));
  }

  /** Waits until the views and the folded feed both give the true totals. */
  async expectTotals(service: Service): Promise<void> {
    const { sessions, answered, durationMs } = this.totals;
    const totals = `count(*)::integer AS sessions, count(answered_at)::integer AS answered,
      sum(duration_ms)::float8 AS "durationMs"`;
    await eventually(async () => {
      const rows = await service.sql(
        `SELECT ${totals} FROM charging.sessions
         UNION ALL SELECT ${totals} FROM charging.sessions WHERE settled`,
      );
      expect(rows).toEqual(Array(2).fill({ sessions, answered, durationMs }));
    }, 100_000);
    const bills = [...fold(await service.records()).values()];
    expect([bills.length, bills.reduce((sum, bill) => sum + bill.durationMs, 0)]).toEqual([
      sessions,
      durationMs,
    ]);
  }

  /** Totals survive the loss of one hop's events, so each session is also held to every field. */
  async expectBilledExactly(service: Service): Promise<void> {
    const byId = (sessions: any[]) =>
      Object.fromEntries(sessions.map((session) => [session.id, { ...session, revision: 1 }]));
    const expected = byId(correlate(this.lines));
    await this.expectTotals(service);
    await eventually(async () => expect(byId(await service.sessions())).toEqual(expected));
  }
}

/** What a feed leaves to be billed, by session id. Each record must follow on from the last. */
export function fold(records: readonly any[]): Map<string, any> {
  const bills = new Map<string, any>();
  const revisions = new Map<string, number>();
  records.forEach(({ sequence, action, session }, index) => {
    expect([sequence, action === 'charge', session.revision]).toEqual([
      index + 1,
      !bills.has(session.id),
      (revisions.get(session.id) ?? 0) + 1,
    ]);
    revisions.set(session.id, session.revision);
    if (action === 'void') bills.delete(session.id);
    else bills.set(session.id, session);
  });
  return bills;
}

/** Hand-made calls as messages for one partition. */
export function onPartition(partition: number, ...calls: { events: object[] }[]) {
  return calls.flatMap(({ events }) =>
    events.map((event) => ({ partition, value: JSON.stringify(event) })),
  );
}
