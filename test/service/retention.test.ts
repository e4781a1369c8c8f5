import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';

import { loadSettings } from '../../src/config/load-settings.js';
import { policyOf } from '../../src/config/policy.js';
import { RecordWriter } from '../../src/ingest/batch/record-writer.js';
import { Database } from '../../src/ledger/postgres/database.js';
import { FeedQueries } from '../../src/ledger/read/feed-queries.js';
import { SessionQueries } from '../../src/ledger/read/session-queries.js';
import { Retention } from '../../src/ledger/retention/retention.js';
import { Settler } from '../../src/ledger/settle/settler.js';
import { LedgerWriter } from '../../src/ledger/write/ledger-writer.js';
import { callEvents } from '../support/calls.js';
import { caseLines, caseNames } from '../support/cases.js';
import { createDatabase } from '../support/postgres.js';

const HOUR = 3_600_000;
const DAY = 24 * HOUR;
const IN_2099 = '2099-01-01T00:00:00Z';
const everyCase = caseNames.flatMap(caseLines);

let settings: ReturnType<typeof loadSettings>;
let database: Database;
let writer: LedgerWriter;

beforeAll(async () => {
  settings = loadSettings({ DATABASE_URL: await createDatabase(), HOPLEDGER_SETTLE_AFTER: '0s' });
  database = await Database.open(settings);
  writer = new LedgerWriter(database, policyOf(settings));
});
beforeEach(() =>
  database.pool.query(`
    DELETE FROM ledger.session_rows; DELETE FROM ledger.session_states; DELETE FROM ledger.timing_marks;
    DELETE FROM ledger.legs; DELETE FROM ledger.join_keys;
    DELETE FROM ledger.records; DELETE FROM ledger.drafts; DELETE FROM ledger.rejects; DELETE FROM ledger.node_clocks;
    DELETE FROM ledger.registration_facts; DELETE FROM ledger.identity_links;
    DELETE FROM ledger.horizon; INSERT INTO ledger.horizon (records_through) VALUES (0);
    DELETE FROM ledger.stubs; UPDATE ledger.books SET booked_through = 0;
    UPDATE ledger.feed SET last_sequence = 0`),
);
afterAll(() => database.close());

const sql = async (text: string) => (await database.pool.query(text)).rows;
const count = async (from: string) => (await sql(`SELECT FROM ${from}`)).length;
const feed = () => sql('SELECT * FROM charging.records ORDER BY sequence');
const sessions = () => sql('SELECT * FROM charging.sessions ORDER BY first_seen_at, id');
const charged = async () => (await feed()).map(({ action, call_ids }) => `${action} ${call_ids}`);
const soon = async (ms = 0) => new Date((await database.now()).getTime() + 2 + ms);

/** Writes and settles some events, and gives the codes of their rejects. */
async function write(events: readonly (string | object)[]) {
  const rejects = await new RecordWriter(writer, policyOf(settings)).write(
    events.map((event) => ({
      bytes: Buffer.from(typeof event === 'string' ? event : JSON.stringify(event)),
      origin: 'test',
      defaults: { time: null },
    })),
  );
  const settler = new Settler(database, writer, settings, policyOf(settings));
  for (let round = 0; round < 2; round++) while (await settler.step(await soon()));
  return rejects.map(({ code }) => code);
}

/** Runs retention to its end, with these ages in milliseconds. */
async function retain(ages: object, readThrough?: Date) {
  const retention = { ...settings.retention, ...ages };
  const job = new Retention(writer, { ...settings, retention }, policyOf(settings));
  for (let round = 0; round < 2; round++) while (await job.step(readThrough ?? (await soon())));
}
const close = () => retain({ workingState: 1 });
const remove = () => retain({ workingState: 1, sessions: 1 });

describe('with the default settings', () => {
  it('working state goes after 7 days and rejects after 30; sessions and records stay', async () => {
    await write([...callEvents({ id: 'a' }), 'not an event']);
    const kept = async () => [
      await count('ledger.legs WHERE facts IS NOT NULL'),
      await count('ledger.rejects'),
      await count('charging.sessions'),
      await count('charging.records'),
    ];
    await retain({}, await soon(6 * DAY));
    expect(await kept()).toEqual([1, 1, 1, 1]);
    await retain({}, await soon(8 * DAY));
    expect(await kept()).toEqual([0, 1, 1, 1]);
    await retain({}, await soon(9999 * DAY));
    expect(await kept()).toEqual([0, 0, 1, 1]);
  });

  it('registrations go with the working state', async () => {
    await write(caseLines('register-and-message'));
    await retain({}, await soon(6 * DAY));
    expect(await count('ledger.registration_facts')).toBeGreaterThan(0);
    await retain({}, await soon(30 * DAY));
    expect(await count('ledger.registration_facts')).toBe(0);
  });
});

describe('once working state has gone', () => {
  it('a replay of every call flow, whole or in parts, changes nothing', async () => {
    await write(everyCase);
    const before = [await sessions(), await feed()];
    await close();
    expect(await count('ledger.legs WHERE facts IS NOT NULL')).toBe(0);

    expect(await write(everyCase)).toEqual([]);
    for (let part = 0; part < 7; part++)
      expect(await write(everyCase.filter((_, at) => at % 7 === part))).toEqual([]);
    expect([await sessions(), await feed()]).toEqual(before);
  });

  it('the session is still found by its Call-ID, and keeps the messages that its bill rests on', async () => {
    await write(callEvents({ id: 'a' }));
    await close();
    const queries = new SessionQueries(database, policyOf(settings));
    const { items } = await queries.find({ callId: 'a', limit: 5 });
    expect(items).toMatchObject([{ durationMs: 60_000 }]);
    expect(await queries.timeline(items[0].id)).toMatchObject([
      { method: 'INVITE', status: null },
      { method: 'INVITE', status: 200 },
      { method: 'BYE', status: null },
    ]);
  });

  it('a new event of the call is a reject, and stays one after the removal', async () => {
    const [invite, answer, bye] = callEvents({ id: 'a', talkMs: 2 * HOUR });
    await write([invite, answer]);
    await close();
    expect(await write([bye])).toEqual(['too-late']);
    await remove();
    expect(await write([bye])).toEqual(['too-late']);
    expect(await charged()).toEqual(['charge a']);
  });

  it('the rest of an incomplete call is a reject, and what it had is a replay', async () => {
    const [invite, answer, bye] = callEvents({ id: 'a' });
    const [skewed] = callEvents({ id: 'a', node: 'ahead', at: bye.time });
    await write([bye]);
    await close();
    expect(await write([bye])).toEqual([]);
    expect(await write([invite, answer, skewed])).toEqual(['too-late', 'too-late', 'too-late']);
  });

  it('a leg that cannot be read is set aside, and the others are closed', async () => {
    await write([...callEvents({ id: 'a' }), ...callEvents({ id: 'b' })]);
    await sql("UPDATE ledger.legs SET facts = '7' WHERE key = 'a'");
    await close();
    expect(await sql('SELECT key FROM ledger.legs WHERE facts IS NULL')).toEqual([{ key: 'b' }]);
    expect(await sql('DELETE FROM ledger.set_aside RETURNING stage, leg_key')).toEqual([
      { stage: 'close', leg_key: 'a' },
    ]);
  });

  it('a leg that comes late with the same icid is not a second call', async () => {
    await write(callEvents({ id: 'b', icid: 'x', at: '2026-03-02T10:02:00Z' }));
    await close();
    const rangLong = callEvents({ id: 'a', icid: 'x', ringMs: 121_000 });
    expect(await write(rangLong)).toEqual(['too-late', 'too-late', 'too-late']);
    expect(await write(rangLong.slice(2))).toEqual(['too-late']);
    expect(await charged()).toEqual(['charge b']);
  });

  it('nor is it when its BYE, which has no icid, comes first', async () => {
    await write(callEvents({ id: 'b', icid: 'x' }));
    await close();
    const [invite, answer, bye] = callEvents({ id: 'a', icid: 'x' });
    await write([bye]);
    expect(await write([invite, answer])).toEqual(['too-late', 'too-late']);
    expect((await feed()).map(({ state }) => state)).toEqual(['completed', 'incomplete']);
  });

  it('an older call that was never seen, and a later one with the same icid, are charged', async () => {
    await write(callEvents({ id: 'a', icid: 'x' }));
    await close();
    await write(callEvents({ id: 'older', at: '2026-03-01T10:00:00Z' }));
    await write(callEvents({ id: 'later', icid: 'x', at: '2026-03-02T11:00:00Z' }));
    expect(await charged()).toEqual(['charge a', 'charge older', 'charge later']);
  });
});

describe('once sessions have been removed', () => {
  it('nothing of them is left, and no part of a replay charges again', async () => {
    await write(everyCase);
    const before = await feed();
    await remove();
    for (const table of ['sessions', 'legs', 'join_keys'])
      expect([table, await count(`ledger.${table}`)]).toEqual([table, 0]);

    for (let part = 0; part < 7; part++) await write(everyCase.filter((_, at) => at % 7 === part));
    await write(everyCase);
    expect(await sessions()).toEqual([]);
    expect(await feed()).toEqual(before);
    expect(await sql('SELECT DISTINCT code FROM ledger.rejects')).toEqual([{ code: 'too-late' }]);
  });

  it('a session that was voided in a merge goes too', async () => {
    await write(callEvents({ id: 'b', icid: 'x', node: 'as', at: '2026-03-02T10:00:00.100Z' }));
    await write(callEvents({ id: 'a', icid: 'x' }));
    expect((await charged()).sort()).toEqual(['charge a,b', 'charge b', 'void b']);
    await remove();
    expect([await count('ledger.sessions'), await count('ledger.legs')]).toEqual([0, 0]);
  });

  it('a call that is still up is kept, and is charged when it ends', async () => {
    const [invite, answer, bye] = callEvents({ id: 'up', at: Date.now() - HOUR, talkMs: HOUR });
    await write([invite, answer, ...callEvents({ id: 'over', at: Date.now() - HOUR / 2 })]);
    await remove();
    expect(await write([bye])).toEqual([]);
    expect(await sessions()).toMatchObject([{ call_ids: ['up'], duration_ms: `${HOUR}` }]);
  });
});

describe('a node with a wrong clock', () => {
  it('in 2099 moves no horizon over live traffic, and its own replay charges nothing', async () => {
    const ahead = callEvents({ id: 'ahead', icid: 'x', at: IN_2099 });
    await write([...ahead, ...callEvents({ id: 'old' })]);
    await remove();
    expect(await sessions()).toEqual([]);
    expect(
      await count('ledger.horizon WHERE greatest(closed_through, sessions_before) <= now()'),
    ).toBe(1);

    expect(await write(callEvents({ id: 'live', at: Date.now() }))).toEqual([]);
    expect(await write(ahead)).toEqual([]);
    expect(await write(callEvents({ id: 'leg', icid: 'x', at: IN_2099 }))).toHaveLength(3);
    expect((await charged()).sort()).toEqual(['charge ahead', 'charge live', 'charge old']);
  });

  it('in 2099 does not stretch a closed call over a later one that reuses its icid', async () => {
    await write([
      ...callEvents({ id: 'a', icid: 'x' }),
      ...callEvents({ id: 'a', icid: 'x', node: 'ahead', at: IN_2099 }),
    ]);
    await close();
    await sql("UPDATE ledger.legs SET written_at = written_at - interval '7 days'");
    expect(await write(callEvents({ id: 'live', icid: 'x', at: Date.now() }))).toEqual([]);
    expect(await charged()).toEqual(['charge a', 'charge live']);
  });

  it('in 1970 does not make a live call look like a removed one', async () => {
    await write(callEvents({ id: 'old' }));
    await remove();
    const events = [
      ...callEvents({ id: 'live', at: Date.now() }),
      ...callEvents({ id: 'live', node: 'behind', at: 1000 }),
    ];
    expect(await write(events)).toEqual([]);
    expect(await charged()).toEqual(['charge old', 'charge live']);
  });
});

describe('the feed', () => {
  const threeCalls = () => write(['a', 'b', 'c'].flatMap((id) => callEvents({ id })));

  it('tells a reader that has fallen behind retention, and serves one that has not', async () => {
    await threeCalls();
    const queries = new FeedQueries(database);
    const [behind, upToDate] = [await queries.read(undefined, 1), await queries.read(undefined, 3)];
    await retain({ records: 1 });
    await write(callEvents({ id: 'd' }));

    await expect(queries.read(behind.next, 9)).rejects.toMatchObject({ why: 'removed' });
    for (const cursor of [upToDate.next, undefined])
      expect((await queries.read(cursor, 9)).items).toMatchObject([{ sequence: 4 }]);
  });

  it('leaves its content to a session that outlasts it', async () => {
    await threeCalls();
    const before = await sessions();
    await retain({ records: 1 });
    expect([await feed(), await sessions()]).toEqual([[], before]);
  });

  it.each(['pending', 'refused', 'unroutable'])(
    'keeps the record and the session of a delivery that is %s, until it is made',
    async (state) => {
      await threeCalls();
      await sql(`INSERT INTO ledger.deliveries (session_id, sequence, revision, kind, state, route)
                 SELECT id, sequence, 1, 'ccf', '${state}', '{}' FROM ledger.records WHERE sequence = 2`);
      const everything = { workingState: 1, sessions: 1, records: 1 };
      await retain(everything);
      const [record, ...others] = await feed();
      expect([record.sequence, others]).toEqual(['2', []]);
      expect(await sessions()).toMatchObject([{ id: record.session_id }]);
      expect((await new FeedQueries(database).read(undefined, 9)).next).toEqual({ sequence: 3 });

      await sql("UPDATE ledger.deliveries SET state = 'delivered'");
      await retain(everything);
      expect([await feed(), await sessions()]).toEqual([[], []]);
    },
  );
});

it('works in small steps, between which batches are written', async () => {
  await write(Array.from({ length: 600 }, (_, n) => callEvents({ id: `c${n}` })).flat());
  const more = await new Retention(writer, settings, policyOf(settings)).step(await soon(8 * DAY));
  expect([more, await count('ledger.sessions WHERE closed')]).toEqual([true, 500]);
});
