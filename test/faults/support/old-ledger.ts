// A ledger as the release leaves it when it is killed at work.
import { expect } from '@jest/globals';

import { Call, EPOCH } from '../../support/call.js';
import { eventually } from '../../support/eventually.js';
import { spawnHopledger, type Environment } from '../../support/hopledger.js';
import { deliveryOf, naming, peerEnvironment, RecordingPeer } from '../../support/peers.js';
import { queryOnce } from '../../support/postgres.js';
import { publish } from '../../support/publish.js';
import { element, notify, reginfo, register } from '../../support/registrations.js';
import { inbound, outbound } from '../../support/relay.js';
import { kafkaEnvironment, Service } from '../../support/service.js';
import { untilRead } from './probes.js';
import type { Release } from './release.js';

/** In the future, so that no pause can time a call out. Simulated calls are a year earlier. */
const LIVE_MS = Date.UTC(2091, 0) - EPOCH;
const LIVE = LIVE_MS / 1000;
const TOO_BUSY = 3004;

export const SUBSCRIBER = 'sip:old@home1.example';
export const BACKLOG = Array.from({ length: 150 }, (_, at) => `backlog-${at}`);

/** A call of one minute: what comes before its end, and its end. */
function minuteCall(icid: string, peers: RecordingPeer[] = []) {
  const { events } = new Call({
    icid,
    callId: icid,
    from: `sip:${icid}@home1.example`,
    path: ['as'],
  })
    .start(LIVE, { headers: peers.length > 0 ? [naming(peers)] : [] })
    .respond(LIVE + 5, 200)
    .bye(LIVE + 65);
  return { events, up: events.slice(0, 2), end: events.slice(2) };
}

/** A call through a PBX, with no icid. The release gets that many events of each leg. */
function relayedCall(name: string, first: number, second: number) {
  const times = (...ms: number[]) => ms.map((one) => LIVE_MS + one) as [number, number, number];
  const a = inbound({ callId: `${name}-a`, from: name, times: times(0, 5000, 65_000) });
  const b = outbound({ callId: `${name}-b`, from: name, times: times(30, 4995, 65_010) });
  return {
    before: [...a.slice(0, first), ...b.slice(0, second)],
    after: [...a.slice(first), ...b.slice(second)],
  };
}

export const RELAYED = {
  'first-up': relayedCall('first-up', 2, 0),
  'first-ended': relayedCall('first-ended', 4, 0),
  'both-up': relayedCall('both-up', 2, 2),
  'both-ended': relayedCall('both-ended', 4, 4),
};

async function simulate({ main }: Release) {
  const args = ['simulate', '--calls', '60', '--start', '2090-01-01T00:00:00Z', '--output', '-'];
  const { output, exited } = spawnHopledger(args, {}, main);
  expect(await exited).toBe(0);
  const lines = output.stdout.trim().split('\n');
  const cut = Math.floor(lines.length * 0.8);
  const totals = JSON.parse(output.stderr.trim().split('\n').at(-1)!);
  return { before: lines.slice(0, cut), after: lines.slice(cut), totals };
}

/** Publishes to one topic, and counts. */
export class Topic {
  size = 0;

  constructor(private readonly env: Environment) {}

  async add(events: readonly (string | object)[]): Promise<void> {
    this.size += events.length;
    await publish(
      this.env,
      events.map((event) => (typeof event === 'string' ? event : JSON.stringify(event))),
    );
  }
}

/** Waits until nothing that is over, or whose time has passed, is left to settle. */
export function untilSettled(service: Service): Promise<void> {
  const due = `SELECT id FROM charging.sessions
    WHERE NOT settled AND (state NOT IN ('setup', 'active') OR first_seen_at < now())`;
  return eventually(async () => expect(await service.sql(due)).toEqual([]));
}

/** Kills the release under a backlog. Format 1 then has legs in a table that it has yet to correlate. */
async function killUnderBacklog(env: Environment, { format, main }: Release) {
  const sql = (text: string) => queryOnce(env.DATABASE_URL!, text);
  if (format > 1) {
    const service = await Service.start(env, { main, ready: false });
    const up = "SELECT FROM charging.sessions WHERE icid LIKE 'backlog-%' AND state = 'active'";
    await eventually(async () => expect(await sql(up)).toHaveLength(BACKLOG.length));
    return void (await service.stop('SIGKILL'));
  }
  // It is held at the moment when it comes back for them.
  await sql(`
    CREATE FUNCTION public.hold() RETURNS trigger LANGUAGE plpgsql
      AS 'BEGIN PERFORM pg_sleep(600); RETURN OLD; END';
    CREATE TRIGGER hold BEFORE DELETE ON ledger.deferred_legs FOR EACH ROW EXECUTE FUNCTION public.hold()`);
  const service = await Service.start(
    { ...env, HOPLEDGER_KAFKA_BATCH_SIZE: '10' },
    { main, ready: false },
  );
  await eventually(async () =>
    expect(await sql('SELECT FROM ledger.deferred_legs')).not.toEqual([]),
  );
  await service.stop('SIGKILL');
  await sql(`
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database()
      AND backend_type = 'client backend' AND pid <> pg_backend_pid();
    DROP FUNCTION public.hold CASCADE`);
  expect(await sql('SELECT FROM ledger.deferred_legs')).not.toEqual([]);
}

export async function writeOldLedger(release: Release) {
  const { main } = release;
  const [ccf, ecf] = [new RecordingPeer('ccf-old'), new RecordingPeer('ecf-old')];
  await Promise.all([ccf.start(), ecf.start()]);
  ccf.respond = ({ icid, type }) => (icid === 'stop-owed' && type === 'stop' ? TOO_BUSY : 2001);
  const simulated = await simulate(release);
  let service = await Service.start(
    {
      ...kafkaEnvironment(),
      ...peerEnvironment([ccf.listing, ecf.listing]),
      HOPLEDGER_SETTLE_AFTER: '1s',
    },
    { main },
  );
  const { env } = service;
  const topic = new Topic(env);

  await topic.add([
    ...release.cases,
    ...simulated.before,
    ...register(SUBSCRIBER, 0, { associated: [SUBSCRIBER, 'tel:+15550177'] }),
    notify(1, reginfo(0, 'full', element(SUBSCRIBER)), { about: SUBSCRIBER }),
    ...minuteCall('delivered', [ccf, ecf]).events,
    ...minuteCall('up', [ccf, ecf]).up,
  ]);
  for (const kind of ['ccf', 'ecf']) await deliveryOf(service, 'delivered', undefined, kind);
  await topic.add(minuteCall('stop-owed', [ccf]).events);
  await eventually(() => expect(ccf.got('stop-owed')).toContain('stop'));
  await Promise.all([ccf.stop(), ecf.stop()]);
  await topic.add(minuteCall('all-owed', [ccf, ecf]).events);
  await deliveryOf(service, 'all-owed', { state: 'pending' });
  await untilRead(service, topic.size);
  await untilSettled(service);
  await service.stop();

  const unhurried = { ...env, HOPLEDGER_SETTLE_AFTER: '1h' };
  service = await Service.start(unhurried, { main });
  await topic.add(Object.values(RELAYED).flatMap(({ before }) => before));
  await untilRead(service, topic.size);
  const sessions = await service.sessions({ settled: 'true' });
  const answers: Record<string, any> = {};
  const [page, feed] = [
    await service.get('/v1/sessions?limit=3'),
    await service.get('/v1/records?limit=3'),
  ];
  for (const path of [
    `/v1/sessions?limit=3&after=${page.next}`,
    `/v1/records?limit=3&after=${feed.next}`,
    `/v1/identities/${encodeURIComponent(SUBSCRIBER)}`,
    ...sessions.map(({ id }) => `/v1/sessions/${id}/timeline`),
  ])
    answers[path] = await service.get(path);
  const records = await service.records();
  const { next: feedEnd } = await service.get('/v1/records?limit=1000');
  await service.stop();

  await topic.add(BACKLOG.flatMap((icid) => minuteCall(icid).up));
  await killUnderBacklog(unhurried, release);
  await topic.add(Object.values(RELAYED).flatMap(({ after }) => after));

  /** The events that end the other calls. */
  const rest = [...simulated.after, ...['up', ...BACKLOG].flatMap((icid) => minuteCall(icid).end)];
  return {
    env,
    topic,
    ccf,
    ecf,
    sessions,
    records,
    feedEnd,
    answers,
    rest,
    totals: simulated.totals,
  };
}
