// Calls around a period's edges arrive in pieces, so late events correct, move, merge and void them.
import { describe, expect, it } from '@jest/globals';

import { Books1798400000000 } from '../../../migrations/1798400000000-books.js';
import { loadSettings } from '../../../src/config/load-settings.js';
import { closePeriod } from '../../../src/ledger/books/close-period.js';
import { catchUp, keepBooks } from '../../../src/ledger/books/keep-books.js';
import { findPeriod, listAdjustments } from '../../../src/ledger/books/periods.js';
import { TrafficQueries } from '../../../src/ledger/books/traffic-queries.js';
import { Database } from '../../../src/ledger/postgres/database.js';
import { SettlementQueries } from '../../../src/ledger/read/settlement-queries.js';
import { Random } from '../../../src/simulation/random.js';
import { callEvents } from '../../support/calls.js';
import { eventually } from '../../support/eventually.js';
import { InProcessLedger } from '../../support/in-process-ledger.js';
import { createDatabase } from '../../support/postgres.js';

const DAY = 86_400_000;
const PERIOD = { from: '2026-03-02', to: '2026-03-03', timeZone: 'UTC' };
const [FROM, TO] = [Date.parse(PERIOD.from), Date.parse(PERIOD.to)];
const ROUNDS = 4;
const ACCOUNTS = [
  { id: 'acme', addresses: ['198.51.100.5'] },
  { id: 'far', kind: 'carrier', addresses: ['203.0.113.7'] },
];

/** The events of each round. */
function traffic(random: Random) {
  const rounds: object[][] = Array.from({ length: ROUNDS }, () => []);
  for (let n = 0; n < 60; n++) {
    const at = random.pick([FROM, TO, FROM + DAY / 2]) + Math.round(random.between(-4000, 1000));
    const call = {
      id: `c${n}`,
      at,
      from: `sip:user${n}@home1.example`,
      vector: `orig-ioi=${random.pick(['north', 'south'])}`,
      status: random.pick([200, 200, 200, 486]),
      ringMs: 3000,
      talkMs: Math.round(random.between(1, 500_000)),
    };
    const source = random.pick(['198.51.100.5', '203.0.113.7', '192.0.2.9']);
    const [invite, ...rest] = callEvents(call);
    const events: object[] = [{ ...invite, source, destination: '192.0.2.1' }, ...rest];
    // A second leg is a call of its own until its INVITE shows the icid.
    if (n % 3 === 0) {
      const leg = { ...call, id: `leg${n}`, node: 'as', at: at + 20, ringMs: 2960 };
      events.push(callEvents({ ...leg, icid: `icid-c${n}` })[0]);
      rounds[0].push(...callEvents({ ...leg, icid: null }).slice(1));
    }
    for (const event of events) rounds[random.pick([0, 0, 1, 2, 3])].push(event);
  }
  return rounds;
}

async function open() {
  const env = {
    DATABASE_URL: await createDatabase(),
    HOPLEDGER_SETTLE_AFTER: '0s',
    HOPLEDGER_ACCOUNTS: JSON.stringify(ACCOUNTS),
    HOPLEDGER_RETENTION_RECORDS: '1d',
    HOPLEDGER_RETENTION_SESSIONS: '30d',
  };
  const ledger = await InProcessLedger.open(env);
  const settings = loadSettings(env);
  const database = await Database.open(settings);
  const settlement = new SettlementQueries(database, settings);
  const charts = new TrafficQueries(database, settings);
  return {
    ledger,
    database,
    charts,
    close: () => closePeriod(database, settings, { ...PERIOD, dryRun: false }),
    settlement: async (asOf?: number) => ({
      operators: await settlement.byOperator({ ...PERIOD, asOf }),
      accounts: await settlement.byAccount({ ...PERIOD, asOf }),
    }),
    async retain(days: number) {
      for (let steps = 0; steps < 3; steps++)
        await ledger.retention.step(new Date(Date.now() + days * DAY));
    },
    /** The period's totals from the sessions as they are, which the books never read. */
    async truth() {
      const inPeriod = `first_seen_at >= '${PERIOD.from}Z' AND first_seen_at < '${PERIOD.to}Z'`;
      const [sums] = await ledger.sql(`SELECT
        (SELECT sum(duration_ms) FROM charging.sessions WHERE ${inPeriod})::integer AS "durationMs",
        (SELECT sum(duration_ms) FROM charging.charges WHERE chargeable AND ${inPeriod})::integer AS "chargeableMs"`);
      return {
        ...sums,
        sessions: await ledger.sql(`SELECT kind, state, count(*)::integer FROM charging.sessions
          WHERE ${inPeriod} GROUP BY 1, 2 ORDER BY 1, 2`),
        accounts: await ledger.sql(`SELECT account, sum(duration_ms)::integer AS "durationMs",
            coalesce(sum(duration_ms) FILTER (WHERE chargeable), 0)::integer AS "chargeableMs"
          FROM charging.charges WHERE ${inPeriod} GROUP BY 1 HAVING sum(duration_ms) > 0 ORDER BY 1 NULLS FIRST`),
      };
    },
  };
}

const sum = (rows: any[], key: string) => rows.reduce((total, row) => total + row[key], 0);

describe.each([1, 2])('with seed %i', (seed) => {
  it('closed totals plus adjustments are the totals of today, and asOf stays', async () => {
    const { ledger, database, charts, close, settlement, retain, truth } = await open();
    const answers = new Map<number, object>();
    const read = async () => {
      await catchUp(database);
      const { period, through } = (await findPeriod(database.pool, 1))!;
      return { ...period, list: await listAdjustments(database.pool, 1, { through, limit: 1000 }) };
    };
    try {
      let closed;
      for (const [round, events] of traffic(new Random(`books ${seed}`)).entries()) {
        await ledger.write(events);
        await ledger.settle();
        // A step that dies before its commit leaves no trace.
        const dying = database.transaction((tx) => keepBooks(tx).then(() => tx.query('die')));
        await expect(dying).rejects.toThrow('syntax error');
        await ledger.write(events);

        const today = await truth();
        if (round === 0) closed = (await close()).closed;
        const period = await read();
        expect([period.closed, period.today]).toEqual([closed, today]);
        for (const key of ['durationMs', 'chargeableMs'] as const)
          expect(closed![key] + sum(period.list, key)).toBe(today[key]);
        expect(sum(closed!.sessions, 'count') + sum(period.list, 'sessions')).toBe(
          sum(today.sessions, 'count'),
        );

        const now = await settlement();
        answers.set(await catchUp(database), now);
        const [day] = await charts.calls({ from: FROM, stepMs: DAY, count: 1 });
        expect(day).toMatchObject({
          calls: sum(now.operators.items, 'calls'),
          answeredCalls: sum(now.operators.items, 'answeredCalls'),
          durationMs: today.durationMs,
          chargeableMs: today.chargeableMs,
        });
        // The next corrections then find no record to take back.
        if (round === seed - 1) {
          await retain(2);
          expect(await ledger.sql('SELECT FROM charging.records')).toEqual([]);
        }
        for (const [asOf, answer] of answers) expect(await settlement(asOf)).toEqual(answer);
      }

      const last = await read();
      const kinds = last.list.map(({ action, sessions }) => `${action} ${sessions}`);
      expect(kinds).toEqual(
        expect.arrayContaining(['charge 1', 'correct 0', 'correct 1', 'correct -1', 'void -1']),
      );
      expect(
        await ledger.sql(`SELECT account, (sum(chargeable_seconds) * 1000)::integer AS "chargeableMs" FROM (
            SELECT account, chargeable_seconds FROM charging.period_accounts
            UNION ALL SELECT account, chargeable_seconds FROM charging.adjustments) lines
          GROUP BY 1 ORDER BY 1 NULLS FIRST`),
      ).toEqual(
        last.today.accounts.map(({ account, chargeableMs }) => ({ account, chargeableMs })),
      );

      await retain(60);
      expect(
        await ledger.sql('SELECT id FROM ledger.entries UNION SELECT id FROM ledger.sessions'),
      ).toEqual([]);
      expect(await read()).toEqual(last);
      await expect(settlement(last.sequence)).rejects.toThrow('retention has removed');
    } finally {
      await Promise.all([ledger.close(), database.close()]);
    }
  });
});

it('the books close only when all has settled, and warns of what is left undone', async () => {
  const { ledger, database, close } = await open();
  try {
    await ledger.write(callEvents({ id: 'owed' }));
    await expect(close()).rejects.toThrow('unsettled sessions: 1');
    await ledger.settle();
    await ledger.sql(`INSERT INTO ledger.deliveries (session_id, sequence, revision, kind, state, route)
        SELECT id, sequence, 1, 'ccf', 'refused', '{}' FROM ledger.records;
      INSERT INTO ledger.set_aside (stage, reason, digest) VALUES ('write', 'test', 'test')`);
    expect(await close()).toMatchObject({
      deliveries: [{ kind: 'ccf', state: 'refused', count: 1 }],
      warnings: [{ code: 'unworked-queue' }, { code: 'undelivered' }],
    });
  } finally {
    await Promise.all([ledger.close(), database.close()]);
  }
});

it('a record that is booked while the sums are being made is an adjustment', async () => {
  const { ledger, database, close } = await open();
  const blocker = await database.pool.connect();
  try {
    await ledger.write(callEvents({ id: 'first' }));
    await ledger.settle();
    await blocker.query('BEGIN; LOCK ledger.rejects');
    const closing = close();
    await eventually(async () =>
      expect(
        await ledger.sql(`SELECT FROM pg_stat_activity
          WHERE datname = current_database() AND wait_event_type = 'Lock'`),
      ).toHaveLength(1),
    );
    await ledger.write(callEvents({ id: 'second', from: 'sip:carol@home', talkMs: 1234 }));
    await ledger.settle();
    await catchUp(database);
    await blocker.query('ROLLBACK');
    expect(await closing).toMatchObject({
      sequence: 1,
      closed: { durationMs: 60_000 },
      adjusted: { count: 1, durationMs: 1234 },
    });
  } finally {
    blocker.release();
    await Promise.all([ledger.close(), database.close()]);
  }
});

it('a ledger whose records had gone before there were books is closed from its sessions', async () => {
  const { ledger, database, close, settlement, retain, truth } = await open();
  try {
    const [invite, answer, bye] = callEvents({ id: 'late', from: 'sip:carol@home', talkMs: 1234 });
    await ledger.write([...callEvents({ id: 'whole' }), answer, bye]);
    await ledger.settle();
    await retain(2);
    await database.transaction(async (tx) => {
      await tx.query(`ALTER TABLE ledger.records DROP first_seen_at CASCADE; DROP FUNCTION ledger.stub_details;
        DROP TABLE ledger.stubs, ledger.lost_days, ledger.books, ledger.traffic, ledger.node_notes,
          ledger.nodes, ledger.node_traffic, ledger.periods, ledger.adjustments CASCADE`);
      await new Books1798400000000().up(tx as any);
    });
    expect((await close()).closed).toEqual(await truth());
    await expect(settlement(1)).rejects.toThrow('retention has removed');

    await ledger.write([invite]);
    await ledger.settle();
    await catchUp(database);
    const { period } = (await findPeriod(database.pool, 1))!;
    expect([period.adjusted.count, period.today]).toEqual([1, await truth()]);
  } finally {
    await Promise.all([ledger.close(), database.close()]);
  }
});
