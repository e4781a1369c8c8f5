import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';

import { writeCursor } from '../../src/api/sessions/session-parameters.js';
import { Contender, hopledger } from '../support/contender.js';
import { medianOf, percentile, printTable, shown } from '../support/figures.js';
import { fill } from '../support/grow.js';
import type { Job } from '../support/job.js';
import type { Ledger } from '../support/ledger.js';
import { costCells, costFigures, PROCESSES, startMeter } from '../support/meter.js';
import type { Stage } from '../support/stage.js';

const REQUESTS = 500;
const WARM_UP = 200;

interface Sample {
  id: string;
  icid: string;
  party: string;
  firstSeenAt: Date;
  sequence: string;
}

type PathOf = (sample: Sample) => string;

const PAGES: Readonly<Record<string, PathOf>> = {
  "A party's page": ({ party }) => `/v1/sessions?party=${encodeURIComponent(party)}`,
  'A feed page, anywhere': ({ sequence }) => `/v1/records?after=${sequence}`,
  'The first page of sessions': () => '/v1/sessions?order=asc',
  'A page of sessions, anywhere': (sample) => `/v1/sessions?after=${writeCursor(sample)}`,
};

const LOOK_UPS: readonly (readonly [name: string, pathOf: PathOf])[] = [
  ['By icid', ({ icid }) => `/v1/sessions?icid=${encodeURIComponent(icid)}`],
  ...[10, 100].flatMap((limit) =>
    Object.entries(PAGES).map(
      ([name, pathOf]) => [name, (sample: Sample) => `${pathOf(sample)}&limit=${limit}`] as const,
    ),
  ),
];

export function lookUps({ stage, size }: Job): Promise<void> {
  return stage.withLedger(async (ledger) => {
    await fill(stage, ledger, { sessions: size });
    await printLookUps(stage, ledger, size);
  });
}

/** One request at a time, each for another part of the ledger. */
export async function printLookUps(stage: Stage, ledger: Ledger, sessions: number): Promise<void> {
  const service = new Contender(hopledger('serve'), {
    DATABASE_URL: ledger.url,
    PORT: '0',
    HOPLEDGER_SETTLE_WITHOUT_KAFKA: 'true',
  });
  const url = await service.logged(/"url":"([^"]+)"/);

  const rows = [['', 'items', 'median ms', 'p99 ms', ...PROCESSES]];
  for (const [name, pathOf] of LOOK_UPS) {
    const urls = (await samplesOf(ledger, sessions, rows.length)).map((one) => url + pathOf(one));
    for (const one of urls.splice(0, WARM_UP)) await timed(one);
    const meter = await startMeter(stage, ledger, [service]);
    const timings: Timing[] = [];
    for (const one of urls) timings.push(await timed(one));
    const cpu = costFigures(await meter(), urls.length, 1).slice(0, PROCESSES.length);
    const times = timings.map(({ ms }) => ms);
    rows.push([
      name,
      shown(medianOf(timings, ({ items }) => items)),
      ...[0.5, 0.99].map((share) => shown(percentile(times, share), 1)),
      ...costCells(cpu),
    ]);
  }
  await service.stop();
  const title = `Look-ups over HTTP among ${shown(sessions)} sessions, ${REQUESTS} of each`;
  printTable(`${title}. CPU is in µs for a request.`, rows);
}

async function samplesOf({ sql }: Ledger, sessions: number, seed: number): Promise<Sample[]> {
  const { rows } = await sql.query<Sample>(
    `SELECT s.id, s.icid, s.calling_party AS party, first_seen_at AS "firstSeenAt", sequence
     FROM generate_series(1, $1) n
     JOIN charging.records r ON r.sequence = 1 + abs(hashint4extended(n, $3)) % $2
     JOIN charging.sessions s ON s.id = r.session_id
     ORDER BY n`,
    [WARM_UP + REQUESTS, Math.max(1, sessions - 100), seed],
  );
  return rows;
}

interface Timing {
  readonly ms: number;
  readonly items: number;
}

async function timed(url: string): Promise<Timing> {
  const startedAt = performance.now();
  const [response] = (await once(get(url), 'response')) as [IncomingMessage];
  const body = await buffer(response);
  const ms = performance.now() - startedAt;
  const { items } = JSON.parse(body.toString()) as { items?: unknown[] };
  if (!items?.length) throw new Error(`${url} gave ${body.toString()}`);
  return { ms, items: items.length };
}
