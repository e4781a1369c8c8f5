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

  it('a call shows, whole, with the batch that ends it', async () => {
    await ledger.write(new Call().start(0).events, true);
    await ledger.write(new Call().respond(5, 200).events, true);
    expect(await sessions()).toEqual([]);
    await ledger.write(new Call().bye(65).events, true);
    expect(await sessions()).toMatchObject([{ state: 'completed', ms: 60_000 }]);
    expect(await ledger.sql('TABLE ledger.deferred_legs')).toEqual([]);
  });

  it('a call that goes on shows with the next step of settling, and is not timed out', async () => {
    await ledger.write(answered().events, true);
    await ledger.settler.step(null);
    expect(await sessions()).toMatchObject([{ state: 'active' }]);
  });

  it('no session settles without a leg that was deferred', async () => {
    await ledger.write(new Call({ callId: 'b', path: ['as'] }).talk(0.1, 60).events, true);
    await ledger.write(answered({ callId: 'a' }).events, true);
    await ledger.settle();
    expect(await ledger.sql('SELECT action, call_ids FROM charging.records')).toEqual([
      { action: 'charge', call_ids: ['a', 'b'] },
    ]);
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
    for (let batch = 0; batch < 40; batch++) {
      const call = answered();
      for (let n = 0; n < 10; n++) call.send(10 + batch * 10 + n, 'UPDATE', 200);
      await ledger.write(call.events, true);
    }
    expect(await sessions()).toMatchObject([{ state: 'active' }]);
    expect(await ledger.sql('TABLE ledger.deferred_legs')).toEqual([]);
  });

  it('a deferred leg that cannot be read is rejected, and stops no other', async () => {
    await ledger.write(answered().events, true);
    await ledger.sql("INSERT INTO ledger.deferred_legs VALUES ('broken', '7')");
    await ledger.settler.step(null);
    expect(await sessions()).toMatchObject([{ state: 'active' }]);
    expect(await ledger.sql('SELECT code, origin FROM ledger.rejects')).toEqual([
      { code: 'unprocessable', origin: 'call:broken' },
    ]);
  });
});
