import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

import { beforeAll, describe, expect, it } from '@jest/globals';
import pg from 'pg';

import { BILLED_KEYS } from '../../src/correlation/billed.js';
import { Call } from '../support/call.js';
import { eventually } from '../support/eventually.js';
import { createDatabase, queryOnce } from '../support/postgres.js';
import { Service } from '../support/service.js';
import { fold, Traffic } from './support/traffic.js';

const EXAMPLE = fileURLToPath(new URL('../../examples/follow-feed.mjs', import.meta.url));
const QUICK = { HOPLEDGER_SETTLE_AFTER: '0s' };

function followFeed(BILLING_DATABASE_URL: string, ...args: string[]) {
  const child = spawn(process.execPath, [EXAMPLE, ...args], { env: { BILLING_DATABASE_URL } });
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  return { child, ended: once(child, 'close').then(([status]) => ({ status, output })) };
}

describe('a feed that three instances append to', () => {
  const traffic = new Traffic(150, { flows: ['b2bua', 'diverted', 'forked', 'failed'] });
  const followed: any[] = [];
  let service: Service;
  let feed: any[];

  beforeAll(async () => {
    service = await Service.start(QUICK);
    const services = [
      service,
      ...(await Promise.all([1, 2].map(() => Service.start(service.env)))),
    ];
    // Every other append is slow to commit: were a later one to overtake it, a cursor would skip.
    await service.sql(`
      CREATE SEQUENCE appends;
      CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN PERFORM pg_sleep(nextval('public.appends') % 2 * 0.7); RETURN NULL; END $$;
      CREATE TRIGGER dawdle AFTER INSERT ON ledger.records EXECUTE FUNCTION dawdle()`);

    let after = '0';
    let mostAtOnce = 0;
    const follow = async () => {
      const { items, next } = await services[followed.length % 3]!.get(
        `/v1/records?limit=50&after=${after}`,
      );
      followed.push(...items);
      after = next;
      const [{ count }] = await service.sql(`SELECT count(DISTINCT pid)::integer FROM pg_locks l
        JOIN pg_database d ON d.oid = l.database
        WHERE datname = current_database() AND relation = 'ledger.feed'::regclass`);
      mostAtOnce = Math.max(mostAtOnce, count);
    };

    // Each round gives every call a part of its events, so that what was fed must be put right.
    for (let round = 0; round < 3; round++) {
      const before = followed.length;
      const part = (at: number) => traffic.lines.filter((_, index) => index % 9 === round * 3 + at);
      await Promise.all(services.map((instance, at) => instance.post(part(at))));
      await eventually(async () => {
        await follow();
        expect(followed.length).toBeGreaterThan(before);
      });
    }
    let isOver = false;
    await Promise.all([
      traffic.expectBilledExactly(service).finally(() => (isOver = true)),
      eventually(() => follow().then(() => expect(isOver).toBe(true))),
    ]);
    feed = await service.records();
    await eventually(() => follow().then(() => expect(followed.at(-1)).toEqual(feed.at(-1))));
    expect(mostAtOnce).toBeGreaterThan(1);
    await Promise.all(services.slice(1).map((instance) => instance.stop()));
    await service.sql('DROP FUNCTION dawdle CASCADE');
  });

  it('gives a reader that follows the cursor every record once, and none ever changes', () => {
    expect(followed).toEqual(feed);
  });

  it('folds to the settled sessions', async () => {
    expect(feed.some(({ action }) => action === 'correct')).toBe(true);
    const billed = (sessions: any[]) =>
      new Map(sessions.map((session) => [session.id, BILLED_KEYS.map((key) => session[key])]));
    expect(billed([...fold(feed).values()])).toEqual(billed(await service.sessions()));
  });

  it('gains nothing when every event comes again, in reverse', async () => {
    await service.post(traffic.lines.toReversed());
    await traffic.expectBilledExactly(service);
    expect(await service.records()).toEqual(feed);
  });

  it('corrects a timed-out call whose BYE comes late, and voids a leg that joins another', async () => {
    const late = () => new Call({ callId: 'late', icid: 'late' });
    const near = new Call({ callId: 'near', icid: 'joined', path: ['pcscf'] }).talk(0, 20);
    const far = new Call({ callId: 'far', icid: 'joined', path: ['as'] }).talk(1, 18);
    const untilAppended = (...expected: string[]) =>
      eventually(async () => {
        const records = (await service.records()).slice(feed.length);
        const words = records.map(({ action, session: { callIds, state, durationMs, revision } }) =>
          [callIds, revision, action, state, durationMs].join(' '),
        );
        expect(words.sort()).toEqual(expected.sort());
      });

    await service.post([...late().start(0).respond(5, 200).events, ...far.events]);
    const first = ['late 1 charge timed-out 0', 'far 1 charge completed 18000'];
    await untilAppended(...first);
    await service.post([...late().bye(65).events, ...near.events]);
    await untilAppended(
      ...first,
      'late 2 correct completed 60000',
      'far 2 void completed 18000',
      'near,far 1 charge completed 20000',
    );
  });

  describe('examples/follow-feed.mjs', () => {
    let billing: string;
    let totals: string;
    const posted = async () =>
      (await queryOnce(billing, 'SELECT sequence::integer FROM postings ORDER BY 1')).map(
        ({ sequence }) => sequence,
      );

    beforeAll(async () => {
      billing = await createDatabase();
      const [{ count, sum }] = await service.sql(
        'SELECT count(*), sum(duration_ms) FROM charging.sessions',
      );
      totals = `billed so far: ${count} sessions, ${sum} ms\n`;
    });

    it('stops after its pages', async () => {
      const { ended } = followFeed(billing, service.url, '--limit=7', '--pages=2');
      expect((await ended).status).toBe(0);
      expect(await posted()).toHaveLength(14);
    });

    it('applies each record once, though killed in mid-page and then run twice at once', async () => {
      const holder = new pg.Client(billing);
      await holder.connect();
      await holder.query('BEGIN; LOCK TABLE feed_cursor IN SHARE MODE');
      const killed = followFeed(billing, service.url, '--follow');
      try {
        const waiting =
          "SELECT FROM pg_locks WHERE relation = 'feed_cursor'::regclass AND NOT granted";
        await eventually(async () => expect((await holder.query(waiting)).rowCount).toBe(1));
      } finally {
        killed.child.kill('SIGKILL');
        await killed.ended;
        await holder.end();
      }

      const runs = [1, 2].map(() => followFeed(billing, service.url, '--limit=9').ended);
      for (const run of await Promise.all(runs))
        expect(run).toEqual({ status: 0, output: expect.stringContaining(totals) });
      expect(await posted()).toEqual((await service.records()).map(({ sequence }) => sequence));
    });

    it('stops at a cursor that the feed never gave, and bills nothing twice from the start', async () => {
      await queryOnce(billing, "UPDATE feed_cursor SET after = '3_1'");
      expect(await followFeed(billing, service.url, '--follow').ended).toEqual({
        status: 1,
        output: expect.stringMatching(/409.*restore/),
      });
      expect((await followFeed(billing, service.url, '--from-start').ended).output).toContain(
        totals,
      );
    });
  });
});
