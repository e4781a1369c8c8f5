// The real release writes, and today's build takes over. The tests of a ledger follow on each other.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';

import { beforeAll, describe, expect, it } from '@jest/globals';

import { caseLines, caseNames, expectCaseResults } from '../support/cases.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { runHopledger } from '../support/hopledger.js';
import { Local, sessionsAt } from '../support/local.js';
import { deliveryOf } from '../support/peers.js';
import { queryOnce } from '../support/postgres.js';
import { publish } from '../support/publish.js';
import { scratchFolder } from '../support/scratch-folder.js';
import { Service } from '../support/service.js';
import { shortCallEvents } from '../support/short-call.js';
import { BACKLOG, RELAYED, untilSettled, writeOldLedger } from './support/old-ledger.js';
import { untilRead } from './support/probes.js';
import { buildRelease, describeWithRelease, RELEASES, type Release } from './support/release.js';
import { fold } from './support/traffic.js';
import { rowsOfViews, viewsOf, type View } from './support/views.js';

/** Comments that have grown with what their view or column can hold. */
const REWORDED = [
  'charged_parties',
  'charged_parties.role',
  'deliveries.covered_by',
  'deliveries.diameter_session_id',
  'deliveries.result_code',
  'deliveries.state',
  'probable_duplicates',
  'probable_duplicates.calling_party',
  'probable_duplicates.node',
  'records.kind',
  'sessions.kind',
  'settlement.calls',
];

/** Who owes for what, by session id, in the fields that format 1 had. */
function billsOf(sessions: Iterable<any>) {
  return Object.fromEntries(
    [...sessions].map(({ id, state, durationMs, callingParty, calledParty, chargedParties }) => [
      id,
      {
        state,
        durationMs,
        callingParty,
        calledParty,
        parts: chargedParties.map(({ party, role, to }: any) => ({ party, role, to })),
      },
    ]),
  );
}

describeWithRelease.each(RELEASES)('after an upgrade from format $format', (version) => {
  let release: Release;

  beforeAll(async () => {
    release = await buildRelease(version);
  });

  describe('a ledger', () => {
    let old: Awaited<ReturnType<typeof writeOldLedger>>;
    let url: string;
    let oldViews: Record<string, View>;
    let oldRows: Record<string, any[]>;
    let service: Service;

    const recordsOf = async (callId: string) =>
      (await service.records())
        .filter(({ session }) => session.callIds.includes(callId))
        .map(({ action, session }) => `${action} ${session.durationMs}`);

    beforeAll(async () => {
      old = await writeOldLedger(release);
      url = old.env.DATABASE_URL!;
      await queryOnce(url, 'GRANT SELECT ON charging.sessions, charging.deliveries TO PUBLIC');
      oldViews = await viewsOf(url);
      oldRows = await rowsOfViews(url, oldViews);
      expect(await runHopledger(['migrate'], old.env)).toMatchObject({ status: 0 });
    }, 240_000);

    it('keeps the columns, types, comments and grants of its views, with new columns last', async () => {
      const views = await viewsOf(url);
      const commentOn = (name: string, was: string) =>
        REWORDED.includes(name) ? expect.any(String) : was;
      for (const [name, { comment, grants, columns }] of Object.entries(oldViews)) {
        const view = views[name]!;
        expect({ ...view, columns: view.columns.slice(0, columns.length) }).toEqual({
          comment: commentOn(name, comment),
          grants,
          columns: columns.map((one) => ({
            ...one,
            comment: commentOn(`${name}.${one.name}`, one.comment),
          })),
        });
      }
    });

    it('keeps the rows of its views', async () => {
      for (const view of ['sessions', 'records', 'hops', 'deliveries', 'registrations'])
        expect(oldRows[view]).not.toEqual([]);
      // The service finds those anew as it reads through the feed.
      const pairs = 'probable_duplicates' in oldRows && { probable_duplicates: [] };
      expect(await rowsOfViews(url, oldViews)).toEqual({ ...oldRows, ...pairs });
    });

    it('is refused by the release', async () => {
      await expect(Service.start(old.env, { main: release.main })).rejects.toThrow(/newer schema/);
    });

    it('keeps its sessions, records, cursors, timelines and identities', async () => {
      service = await Service.start(old.env);
      for (const session of old.sessions.filter(({ icid }) => !icid?.endsWith('-owed')))
        expect(await service.get(`/v1/sessions/${session.id}`)).toMatchObject(session);
      expect((await service.records()).slice(0, old.records.length)).toMatchObject(old.records);
      for (const [path, answer] of Object.entries(old.answers))
        expect(await service.get(path)).toMatchObject(answer);
    });

    it('finds its sessions by each party that paid or was forwarded to, in any form', async () => {
      const forwarded = old.sessions.filter(({ chargedParties }) => chargedParties.length > 1);
      expect(forwarded).not.toEqual([]);
      for (const { id, chargedParties } of forwarded) {
        const { party, to } = chargedParties.at(-1);
        const dialled = to.replace(/^\w+:\+(\d+).*/, '00$1');
        for (const filter of [{ payer: party }, { party }, { party: dialled }] as any[])
          expect((await service.sessions(filter)).map((session) => session.id)).toContain(id);
      }
    });

    it('shows the calls that the release had set aside, with no further event', async () => {
      const up = `SELECT FROM charging.sessions WHERE icid LIKE 'backlog-%' AND state = 'active'`;
      await eventually(async () => expect(await service.sql(up)).toHaveLength(BACKLOG.length));
    });

    it('charges each call that was up once, in the feed after the old cursor', async () => {
      await old.topic.add(old.rest);
      await untilRead(service, old.topic.size);
      await eventually(async () =>
        expect(await service.sessions({ settled: 'false' })).toEqual([]),
      );

      const records = await service.records();
      const { items } = await service.get(`/v1/records?limit=1000&after=${old.feedEnd}`);
      expect(items).toEqual(records.slice(old.records.length));
      const chargesOf = (icid: string) => items.filter(({ session }: any) => session.icid === icid);
      for (const icid of ['up', ...BACKLOG])
        expect(chargesOf(icid)).toMatchObject([
          { action: 'charge', session: { durationMs: 60_000 } },
        ]);

      const bills = fold(records);
      const simulated = [...bills.values()].filter(({ startedAt }) =>
        startedAt?.startsWith('2090'),
      );
      expect(old.totals).toMatchObject({
        sessions: simulated.length,
        durationMs: simulated.reduce((sum, { durationMs }) => sum + durationMs, 0),
      });
      const wereUp = oldRows.sessions!.filter(
        ({ state, icid }) => state === 'active' && icid !== null,
      );
      expect(wereUp.length).toBeGreaterThan(1);
      expect(wereUp.filter(({ id }) => !bills.has(id))).toEqual([]);
    });

    it.each(Object.keys(RELAYED))(
      'makes one session of a relayed call left as %s',
      async (name) => {
        expect(await service.sessions({ callId: `${name}-b` })).toMatchObject([
          { callIds: [`${name}-a`, `${name}-b`], settled: true },
        ]);
        expect(await recordsOf(`${name}-a`)).toEqual(['charge 60000']);
      },
    );

    it('delivers what was pending, once', async () => {
      const { ccf, ecf } = old;
      const turnedAway = ccf.got('stop-owed').length;
      ccf.respond = () => 2001;
      await Promise.all([ccf.start(), ecf.start()]);
      for (const icid of ['delivered', 'all-owed', 'up']) {
        for (const kind of ['ccf', 'ecf']) await deliveryOf(service, icid, undefined, kind);
        expect([ccf.got(icid), ecf.got(icid)]).toEqual([['start', 'stop'], ['debit']]);
      }
      await deliveryOf(service, 'stop-owed');
      const received = ccf.received.filter(({ icid }) => icid === 'stop-owed');
      expect(received.slice(turnedAway)).toMatchObject([
        { type: 'stop', sessionId: received[0]!.sessionId },
      ]);
    });

    it('appends and delivers nothing when the whole topic is read again', async () => {
      const records = await service.records();
      const received = old.ccf.received.length + old.ecf.received.length;
      await service.stop();
      service = await Service.start({
        ...old.env,
        HOPLEDGER_KAFKA_GROUP_ID: `test-${randomUUID()}`,
      });
      await untilRead(service, 2 * old.topic.size);
      // A call that comes later settles only when all that the replay set off has.
      await service.post(shortCallEvents('later'));
      await service.settledSessions(1, { icid: 'later' });
      await untilSettled(service);

      expect(await service.records()).toEqual([
        ...records,
        expect.objectContaining({ session: expect.objectContaining({ icid: 'later' }) }),
      ]);
      expect(old.ccf.received.length + old.ecf.received.length).toBe(received);
      // Old sessions were made anew, and have gained what their records lack.
      const { session } = old.records.find(
        ({ session }) => session.startedAt?.startsWith('2090') && session.durationMs > 0,
      );
      expect(await service.get(`/v1/sessions/${session.id}`)).toMatchObject({
        revision: 1,
        media: [{ type: 'audio' }],
      });
    });

    it('closes and removes old sessions, and leaves their records as they were', async () => {
      const records = await service.records();
      const { env } = service;
      await service.get('/v1/deliveries/dismiss', {
        method: 'POST',
        body: '{"state":"unroutable"}',
      });
      await service.stop();
      service = await Service.start({
        ...env,
        HOPLEDGER_RETENTION_WORKING_STATE: '1s',
        HOPLEDGER_RETENTION_SESSIONS: '2s',
        HOPLEDGER_RETENTION_INTERVAL: '1s',
      });
      const left = `SELECT key FROM ledger.legs WHERE facts IS NOT NULL
        UNION ALL SELECT id::text FROM charging.sessions`;
      await eventually(async () => expect(await service.sql(left)).toEqual([]));
      expect(await service.records()).toEqual(records);
      expect(records.slice(0, old.records.length)).toMatchObject(old.records);
    });
  });

  it('what the release billed wrongly is put right in the feed when its events come again', async () => {
    const events = caseNames.flatMap(caseLines);
    const right = billsOf(correlate(events));
    const billedBy = async (service: Service) => billsOf(fold(await service.records()).values());

    const released = await Service.start({}, { main: release.main });
    await released.post(events);
    await untilSettled(released);
    expect(await billedBy(released)).not.toEqual(right);
    await released.stop();

    const service = await Service.start(released.env);
    await service.post(events);
    await eventually(async () => expect(await billedBy(service)).toEqual(right));
  }, 120_000);

  it('a data folder of `hopledger local` opens, and its call that was up ends', async () => {
    const args = ['--data', join(await scratchFolder(), 'data')];
    const events = caseLines('basic-call');
    const send = ({ kafkaBrokers }: { kafkaBrokers: string | null }, isEnd: boolean) =>
      publish(
        { KAFKA_BROKERS: kafkaBrokers!, HOPLEDGER_KAFKA_TOPIC: 'sip.events' },
        events.filter((event) => event.includes('BYE') === isEnd),
      );

    const released = new Local(args, { HOPLEDGER_SETTLE_AFTER: '1h' }, release.main);
    const before = await released.ready();
    await send(before, false);
    await eventually(async () =>
      expect(await sessionsAt(before)).toMatchObject([{ state: 'active' }]),
    );
    const [{ id }] = await sessionsAt(before);
    expect(await released.stop()).toBe(0);

    const after = await new Local(args).ready();
    expect(await sessionsAt(after)).toMatchObject([{ id, state: 'active' }]);
    await send(after, true);
    await eventually(async () => expectCaseResults('basic-call', await sessionsAt(after)));
    expect(await sessionsAt(after)).toMatchObject([{ id }]);
  }, 240_000);
});
