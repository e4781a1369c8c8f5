import { writeCursor } from '../src/api/session-parameters.js';
import { Contender, HOPLEDGER } from './contender.js';
import { settle } from './downstream.js';
import { A, drain, type Drain } from './drain.js';
import { medianOf, percentile, printTable, shown } from './figures.js';
import { growTo, takeAsModel } from './grow.js';
import type { Backlog, Ledger, Stage } from './stage.js';

const REQUESTS = 1000;
const WARM_UP = 200;

interface Sample {
  id: string;
  icid: string;
  party: string;
  firstSeenAt: Date;
  sequence: string;
}

const LOOK_UPS: Readonly<Record<string, (sample: Sample) => string>> = {
  'By icid': ({ icid }) => `/v1/sessions?icid=${encodeURIComponent(icid)}`,
  "A party's page": ({ party }) => `/v1/sessions?party=${encodeURIComponent(party)}`,
  'A feed page, anywhere': ({ sequence }) => `/v1/records?after=${sequence}`,
  'The first page of sessions': () => '/v1/sessions',
  'A page of sessions, anywhere': (sample) => `/v1/sessions?after=${writeCursor(sample)}`,
};

/** Ingestion and look-ups with a tenth of this many sessions stored, and with all. */
export function scale(stage: Stage, backlogs: readonly Backlog[], most: number): Promise<void> {
  return stage.withLedger(async (ledger) => {
    for (const model of backlogs.slice(0, 1)) {
      await drain(stage, ledger, A, model);
      await settle(ledger, model.totals.sessions);
    }
    await takeAsModel(ledger);

    const rows = [['Sessions stored', 'events/s', 'each run', 'share kept']];
    let first: number | undefined;
    for (const sessions of [most / 10, most]) {
      await growTo(ledger, sessions);
      if (sessions === most) await lookUp(ledger, sessions);
      const runs: Drain[] = [];
      for (const backlog of backlogs) {
        runs.push(await drain(stage, ledger, A, backlog));
        await ledger.sql.query(
          'UPDATE ledger.sessions SET revision = -1, settled = true WHERE NOT settled',
        );
      }
      await ledger.sql.query('UPDATE ledger.sessions SET settled = false WHERE revision = -1');
      const rate = medianOf(runs, (run) => run.eventsPerSecond);
      const each = runs.map((run) => `${shown(run.eventsPerSecond / 1000, 1)}k`).join(' ');
      rows.push([shown(sessions), shown(rate), each, `${shown((rate / (first ??= rate)) * 100)}%`]);
    }
    printTable('Draining into a full ledger', rows);
  });
}

async function lookUp(ledger: Ledger, sessions: number): Promise<void> {
  const { rows: samples } = await ledger.sql.query<Sample>(
    `SELECT s.id, s.icid, s.calling_party AS party, first_seen_at AS "firstSeenAt", sequence
     FROM generate_series(1, $1) n
     JOIN ledger.records r ON r.sequence = 1 + abs(hashint4(n)) % $2 JOIN ledger.sessions s USING (id)
     ORDER BY n`,
    [WARM_UP + REQUESTS, sessions - 1000],
  );
  const service = new Contender(HOPLEDGER, { DATABASE_URL: ledger.url, PORT: '0' });
  const url = await service.logged(/"url":"([^"]+)"/);

  const rows = [['', 'items', 'median ms', 'p99 ms']];
  for (const [name, pathOf] of Object.entries(LOOK_UPS)) {
    const timings: { ms: number; items: number }[] = [];
    for (const sample of samples) {
      const startedAt = performance.now();
      const body = await (await fetch(url + pathOf(sample))).text();
      const ms = performance.now() - startedAt;
      const { items } = JSON.parse(body) as { items?: unknown[] };
      if (!items?.length) throw new Error(`${pathOf(sample)} gave ${body}`);
      timings.push({ ms, items: items.length });
    }
    const times = timings.slice(WARM_UP).map(({ ms }) => ms);
    const items = shown(medianOf(timings, (timing) => timing.items));
    rows.push([name, items, shown(percentile(times, 0.5), 1), shown(percentile(times, 0.99), 1)]);
  }
  await service.stop();
  printTable(
    `Look-ups over HTTP among ${shown(sessions)} sessions, ${shown(REQUESTS)} of each`,
    rows,
  );
}
