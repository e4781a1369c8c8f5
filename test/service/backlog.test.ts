import { afterEach, beforeEach, describe, expect, it } from '@jest/globals';

import { Call } from '../support/call.js';
import { InProcessLedger } from '../support/in-process-ledger.js';

describe('under a backlog', () => {
  let ledger: InProcessLedger;
  const sessions = () =>
    ledger.sql('SELECT state, duration_ms::integer AS ms, call_ids FROM charging.sessions');
  const answered = (options = {}) => new Call(options).start(0).respond(5, 200);

  beforeEach(async () => {
    ledger = await InProcessLedger.open();
  });
  afterEach(() => ledger.close());

  it('a call is written once, whole, a batch after its end', async () => {
    await ledger.consume(new Call().start(0).events, 'backlog');
    await ledger.consume(new Call().respond(5, 200).events, 'backlog');
    await ledger.consume(new Call().bye(65).events, 'backlog');
    expect(await sessions()).toEqual([]);
    await ledger.consume([], 'backlog');
    expect(await sessions()).toMatchObject([{ state: 'completed', ms: 60_000 }]);
  });

  it('or a heavy load, ringing waits for the answer, and a new call shows at once', async () => {
    const ringing = () =>
      ledger.sql('SELECT state, ringing_at IS NOT NULL AS rang FROM charging.sessions');
    await ledger.consume(new Call().start(0).events, 'heavy');
    await ledger.consume(new Call().respond(1, 180).events, 'heavy');
    expect(await ringing()).toEqual([{ state: 'setup', rang: false }]);
    await ledger.consume(new Call().respond(5, 200).events, 'heavy');
    expect(await ringing()).toEqual([{ state: 'active', rang: true }]);
  });

  it('a call that goes on shows when the backlog ends', async () => {
    await ledger.consume(answered().events, 'backlog');
    await ledger.consume([], 'light');
    expect(await sessions()).toMatchObject([{ state: 'active' }]);
  });

  it('no offset is committed beyond a call that is held', async () => {
    await ledger.sql("INSERT INTO ledger.kafka_offsets VALUES ('test', 'test', 0, 0)");
    const stored = async () => (await ledger.sql('TABLE ledger.kafka_offsets'))[0].next_offset;
    const batch = (n: number) => [
      { partition: 0, from: BigInt(n), next: BigInt(n + 1), digest: '' },
    ];

    await ledger.consume(new Call({ callId: 'short' }).talk(0, 1).events, 'backlog', batch(0));
    expect(await stored()).toBe('0');
    expect(await ledger.consume(answered().events, 'backlog', batch(1))).toEqual(batch(0));
    expect(await ledger.consume([], 'backlog', batch(2))).toEqual([]);
    expect(await stored()).toBe('1');
    await ledger.consume([], 'light');
    expect(await stored()).toBe('3');
  });

  it("a node's later reports on one partition end no call whose BYE waits on another", async () => {
    const path = ['pcscf'];
    await ledger.write(answered({ path }).events);
    const stalledAt = new Date((await ledger.now()).getTime() + 1);
    await ledger.sql('SELECT pg_sleep(0.002)');
    const nextDay = new Call({ callId: 'ping', method: 'OPTIONS', icid: null, path }).start(86_400);
    await ledger.write(nextDay.events);
    for (let steps = 3; steps > 0; steps--) await ledger.settler.step(stalledAt);
    expect(await sessions()).toMatchObject([{ state: 'active' }]);

    await ledger.settle();
    expect(await sessions()).toMatchObject([{ state: 'timed-out' }]);
  });

  it('an endless dialog does not pile up', async () => {
    for (let batch = 0; batch < 200; batch++) {
      const call = answered();
      for (let n = 0; n < 10; n++) call.send(10 + batch * 10 + n, 'UPDATE', 200);
      await ledger.consume(call.events, 'backlog');
      if ((await sessions()).length > 0) break;
    }
    expect(await sessions()).toMatchObject([{ state: 'active' }]);
  });

  it('a held call that cannot be written is rejected, and stops no other', async () => {
    await ledger.sql("ALTER TABLE ledger.legs ADD CHECK (1 / (key <> 'broken')::integer = 1)");
    await ledger.consume(
      [...answered().events, ...answered({ callId: 'broken' }).events],
      'backlog',
    );
    await ledger.consume(new Call().bye(65).events, 'light');
    expect(await sessions()).toMatchObject([{ state: 'completed', ms: 60_000 }]);
    expect(await ledger.sql('SELECT code, origin FROM ledger.rejects')).toEqual([
      { code: 'unprocessable', origin: 'call:broken' },
    ]);
  });

  it('a leg that cannot be read for joining is rejected, and does not stop settling', async () => {
    await ledger.sql(`INSERT INTO ledger.legs (key, facts) VALUES ('broken', '7');
      INSERT INTO ledger.timing_changes (legs, marks) VALUES ('{broken}', '[]')`);
    await ledger.write(new Call().talk(0, 60).events);
    await ledger.settle();
    expect(await ledger.sql('SELECT action FROM charging.records')).toEqual([{ action: 'charge' }]);
    expect(await ledger.sql('SELECT code, origin FROM ledger.rejects')).toEqual([
      { code: 'unprocessable', origin: 'call:broken' },
    ]);
  });
});
