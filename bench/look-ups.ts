import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';

import { writeCursor } from '../src/api/session-parameters.js';
import { Contender, HOPLEDGER } from './contender.js';
import { medianOf, percentile, printTable, shown } from './figures.js';
import type { Ledger } from './stage.js';

const REQUESTS = 1000;
const WARM_UP = 500;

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

/** One request at a time, each for another part of the ledger. */
export async function lookUps(ledger: Ledger, sessions: number): Promise<void> {
  const service = new Contender(HOPLEDGER, { DATABASE_URL: ledger.url, PORT: '0' });
  const url = await service.logged(/"url":"([^"]+)"/);

  const rows = [['', 'items', 'median ms', 'p99 ms']];
  for (const [name, pathOf] of LOOK_UPS) {
    const timings: Timing[] = [];
    for (const sample of await samplesOf(ledger, sessions, rows.length))
      timings.push(await timed(url + pathOf(sample)));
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

async function samplesOf({ sql }: Ledger, sessions: number, seed: number): Promise<Sample[]> {
  const { rows } = await sql.query<Sample>(
    `SELECT s.id, s.icid, s.calling_party AS party, first_seen_at AS "firstSeenAt", sequence
     FROM generate_series(1, $1) n
     JOIN ledger.records r ON r.sequence = 1 + abs(hashint4extended(n, $3)) % $2
     JOIN ledger.sessions s USING (id)
     ORDER BY n`,
    [WARM_UP + REQUESTS, sessions - 1000, seed],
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
