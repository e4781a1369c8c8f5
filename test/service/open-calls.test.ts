// An open call is not written in full at each message, and nobody must be able to tell.
import { expect, it } from '@jest/globals';

import { Call, EPOCH } from '../support/call.js';
import { correlate } from '../support/correlate.js';
import { Service } from '../support/service.js';

const START = (Date.UTC(2090, 0) - EPOCH) / 1000;

it('shows as it stands over HTTP, and has its state and times in SQL', async () => {
  const service = await Service.start();
  // Enough of them that their ringing is only appended.
  const names = Array.from({ length: 10 }, (_, n) => `open-${n}`);
  const all: object[] = [];
  const post = async (step: (call: Call) => Call) => {
    const events = names.flatMap((name) => step(new Call({ callId: name, icid: name })).events);
    all.push(...events);
    await service.post(events);
  };
  const shown = async () => (await service.sessions({ icid: 'open-0' }))[0];
  const inSql = async () =>
    (await service.sql("SELECT * FROM charging.sessions WHERE icid = 'open-0'"))[0];

  await post((call) => call.start(START));
  await post((call) => call.respond(START + 1, 180));
  expect(await service.sql('SELECT FROM ledger.legs WHERE tail IS NOT NULL')).toHaveLength(10);
  const ringing = await shown();
  expect(ringing).toMatchObject({ state: 'setup', ringingAt: expect.any(String) });
  expect((await service.get(`/v1/sessions/${ringing.id}/timeline`)).items).toHaveLength(
    all.length / 10,
  );

  await post((call) => call.respond(START + 5, 200));
  const active = await shown();
  expect(active.hops.map(({ answeredAt }: any) => answeredAt)).not.toContain(null);
  expect(await inSql()).toMatchObject({
    state: 'active',
    status_code: 200,
    ringing_at: new Date(active.ringingAt),
    answered_at: new Date(active.answeredAt),
  });

  await post((call) => call.bye(START + 65));
  expect(await service.settledSessions(10)).toEqual(correlate(all));
  expect(await service.sql('TABLE ledger.drafts')).toEqual([]);
});
