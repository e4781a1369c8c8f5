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

  it('a call is written once, whole, with the batches that were gathered', async () => {
    await ledger.consume(new Call().start(0).events, true);
    await ledger.consume(new Call().respond(5, 200).events, true);
    expect(await sessions()).toEqual([]);
    await ledger.consume(new Call().bye(65).events, false);
    expect(await sessions()).toMatchObject([{ state: 'completed', ms: 60_000 }]);
    expect(await ledger.sql('SELECT version FROM ledger.legs')).toEqual([{ version: 1 }]);
  });

  it('no offset is committed before its events are', async () => {
    await ledger.sql("INSERT INTO ledger.kafka_offsets VALUES ('test', 'test', 0, 0)");
    const stored = async () => (await ledger.sql('TABLE ledger.kafka_offsets'))[0].next_offset;
    const batch = (from: bigint, next: bigint) => [{ partition: 0, from, next, digest: '' }];

    expect(await ledger.consume(answered().events, true, batch(0n, 1n))).toEqual([]);
    expect(await ledger.consume([], true, batch(1n, 2n))).toEqual([]);
    expect(await stored()).toBe('0');
    expect(await ledger.consume([], false)).toEqual(batch(0n, 2n));
    expect([await stored(), await sessions()]).toMatchObject(['2', [{ state: 'active' }]]);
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
});
