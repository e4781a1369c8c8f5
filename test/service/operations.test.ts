// On a Postgres of its own, to stop it, and as a user who may not create roles.
import { readdirSync, readFileSync } from 'node:fs';

import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import pg from 'pg';
import { parse } from 'yaml';

import { callEvents } from '../support/calls.js';
import { eventually } from '../support/eventually.js';
import { describeWithKafka } from '../support/kafka.js';
import { queryOnce, startPrivatePostgres } from '../support/postgres.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';

const PASSWORD = 'a-password-for-this-test';
const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

let postgres: Awaited<ReturnType<typeof startPrivatePostgres>>;
let service: Service;

const scrape = async () => (await service.fetch('/metrics')).text();
const problem = async (path: string, init?: RequestInit) =>
  (await service.fetch(path, init)).json();

beforeAll(async () => {
  postgres = await startPrivatePostgres({ shared_buffers: '16MB' });
  await queryOnce(
    postgres.url,
    `CREATE ROLE modest LOGIN PASSWORD '${PASSWORD}'; ALTER DATABASE hopledger OWNER TO modest`,
  );
  service = await Service.start({
    DATABASE_URL: Object.assign(new URL(postgres.url), { username: 'modest', password: PASSWORD })
      .href,
    HOPLEDGER_SETTLE_AFTER: '200ms',
    HOPLEDGER_QUERY_TIMEOUT: '2s',
    HOPLEDGER_RETENTION_WORKING_STATE: '500ms',
    HOPLEDGER_RETENTION_INTERVAL: '200ms',
  });
  const [ringing] = callEvents({ id: 'ringing', at: '2099-01-01T00:00:00Z' });
  await service.post([
    ...callEvents({ id: 'a', icid: null }),
    ringing,
    { ...ringing, time: 'noon' },
  ]);
  await service.settledSessions(1, { callId: 'a' });
});

afterAll(() => postgres.stop());

it('an administrator can add the roles that the migrations could not', async () => {
  expect(await service.sql("SELECT FROM pg_roles WHERE rolname ^@ 'hopledger_'")).toEqual([]);
  const [, recipe] = /```text\n(CREATE ROLE hopledger_analyst.*?)```/s.exec(read('docs/sql.md'))!;
  await queryOnce(postgres.url, recipe);
  await service.sql('CREATE VIEW charging.later AS SELECT 1');
  expect(
    await service.sql(`SELECT has_table_privilege('hopledger_analyst', 'charging.sessions', 'SELECT') AS sessions,
      has_table_privilege('hopledger_analyst', 'charging.later', 'SELECT') AS later,
      has_table_privilege('hopledger_analyst', 'charging.access_locations', 'SELECT') AS places,
      has_table_privilege('hopledger_location', 'charging.access_locations', 'SELECT') AS granted`),
  ).toEqual([{ sessions: true, later: true, places: false, granted: true }]);
});

describe('metrics', () => {
  const namesIn = (text: string) => [...new Set(text.match(/hopledger_[a-z_]+/g))].sort();
  // Some are served only with the setting that they measure.
  const inSource = readdirSync('src', { recursive: true, encoding: 'utf8' })
    .filter((path) => path.endsWith('metrics.ts'))
    .flatMap((path) => read(`src/${path}`).match(/'hopledger_[a-z_]+'/g) ?? []);
  const known = async () =>
    namesIn([...(await scrape()).match(/^# TYPE .*/gm)!, ...inSource].join());

  it('count events, rejects, batches, sessions, findings and retention', async () => {
    await eventually(async () =>
      expect((await scrape()).split('\n')).toEqual(
        expect.arrayContaining([
          'hopledger_events_total 4',
          'hopledger_rejects_total{reason="bad-time"} 1',
          'hopledger_batch_seconds_count 1',
          'hopledger_open_sessions 1',
          'hopledger_unsettled_sessions 0',
          'hopledger_feed_sequence 1',
          'hopledger_findings_total{code="missing-icid"} 1',
          'hopledger_retention_removed_total{what="working-state"} 1',
          'hopledger_database_up 1',
        ]),
      ),
    );
  });

  it('are those that docs/operations.md lists', async () => {
    const rows = read('docs/operations.md').match(/^\| `hopledger_.*?\|/gm)!;
    expect(namesIn(rows.join())).toEqual(await known());
  });

  it('include all that the example alerts use', async () => {
    const { rules } = parse(read('examples/prometheus-alerts.yml')).groups[0];
    const used = namesIn(rules.map(({ expr }: any) => expr).join());
    expect(await known()).toEqual(
      expect.arrayContaining(used.map((name) => name.replace(/_bucket$/, ''))),
    );
  });
});

describeWithKafka('with Kafka', () => {
  it('the overview and the metrics give the lag, and retention runs', async () => {
    const fed = await Service.start({
      ...kafkaEnvironment(),
      HOPLEDGER_RETENTION_WORKING_STATE: '500ms',
      HOPLEDGER_RETENTION_INTERVAL: '200ms',
    });
    await publish(
      fed.env,
      callEvents({ id: 'a' }).map((event) => JSON.stringify(event)),
    );
    await eventually(async () => {
      expect(await fed.get('/v1/overview')).toMatchObject({ kafka: 'up', lag: 0, lastSequence: 1 });
      expect((await (await fed.fetch('/metrics')).text()).split('\n')).toEqual(
        expect.arrayContaining([
          'hopledger_kafka_up 1',
          'hopledger_kafka_lag{partition="0"} 0',
          'hopledger_retention_removed_total{what="working-state"} 1',
        ]),
      );
    });
    expect(await fed.stop()).toBe(0);
  });
});

it('a query that passes its time limit gets a 503 that says so', async () => {
  const blocker = new pg.Client(postgres.url);
  await blocker.connect();
  await blocker.query('BEGIN; LOCK ledger.records');
  const refusal = await problem('/v1/records').finally(() => blocker.end());
  expect(refusal).toMatchObject({ status: 503, detail: expect.stringContaining('queryTimeout') });
});

it('a fault of the service gets a 500, and its cause is in the log alone', async () => {
  await service.sql('ALTER TABLE ledger.rejects RENAME reason TO gone');
  const refusal = await problem('/v1/rejects');
  await service.sql('ALTER TABLE ledger.rejects RENAME gone TO reason');
  expect(refusal).toMatchObject({
    status: 500,
    detail: 'the service met a fault of its own; its log has the cause',
  });
  await eventually(() => expect(service.log).toMatch(/column \S+reason does not exist/));
});

it('an export that fails part of the way does not pass for a whole one', async () => {
  const calls = Array.from({ length: 600 }, (_, n) => callEvents({ id: `c${n}`, status: 404 }));
  await service.post(calls.flat());
  await service.settledSessions(601, { settled: 'true' });
  const [{ id, details }] = await service.sql(
    'SELECT id, details::text FROM ledger.sessions WHERE settled ORDER BY first_seen_at DESC, id DESC LIMIT 1',
  );
  const store = (json: string) =>
    service.sql('UPDATE ledger.records SET details = $2 WHERE id = $1', [id, json]);
  await store('null');
  const download = service.fetch('/v1/sessions.csv').then((response) => response.text());
  await expect(download.finally(() => store(details))).rejects.toThrow(/terminated|fetch failed/);
});

it('without its database the service says 503, stays alive and measured, and recovers', async () => {
  await postgres.stop();
  for (const path of ['sessions', 'sessions.csv', 'records', 'rejects', 'overview', 'settlement']) {
    const response = await service.fetch(`/v1/${path}`);
    expect([path, response.status, response.headers.get('retry-after')]).toEqual([path, 503, '5']);
  }
  const body = JSON.stringify(callEvents({ id: 'again' }));
  expect(await problem('/v1/events', { method: 'POST', body })).toMatchObject({ status: 503 });
  expect(await problem('/readyz')).toMatchObject({
    status: 503,
    detail: expect.stringMatching(/^postgres: /),
  });
  expect(await service.get('/healthz')).toEqual({ status: 'ok' });
  expect(await scrape()).toMatch(/^hopledger_database_up 0$/m);
  expect(await scrape()).not.toMatch(/^hopledger_open_sessions /m);

  await postgres.start();
  await eventually(() => service.get('/v1/events', { method: 'POST', body }));
  await service.settledSessions(1, { callId: 'again' });
  expect(service.log).not.toContain(PASSWORD);
});
