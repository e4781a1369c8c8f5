import { expect, it } from '@jest/globals';

import { Call } from '../support/call.js';
import { Service } from '../support/service.js';

const leg = (callId: string, from: string, start: number, answer: number) =>
  new Call({ callId, from, icid: null, path: ['tap'] })
    .start(start)
    .respond(answer, 200)
    .bye(answer + 60).events;

it('pairs relayed legs that stay in doubt, though the relay rewrote the caller', async () => {
  const service = await Service.start({ HOPLEDGER_SETTLE_AFTER: '200ms' });
  await service.post([
    ...leg('desk', 'sip:2001@pbx.example', 0, 5),
    ...leg('desk-relayed', 'sip:2001@192.0.2.20', 0.03, 4.99),
    ...leg('another-desk', 'sip:2002@192.0.2.20', 0.04, 4.99),
    ...leg('number', 'tel:+12025550134', 100, 105),
    ...leg('number-relayed', 'sip:2025550134@192.0.2.20', 100.03, 104.99),
    ...leg('prompt', 'tel:+12025550135', 200, 215),
    ...leg('prompt-relayed', 'sip:+12025550135@192.0.2.20', 208, 214.99),
  ]);
  await service.settledSessions(7);
  expect((await service.get('/v1/review')).items).toHaveLength(3);
  expect(
    await service.sql(`SELECT a.call_ids[1] AS first, b.call_ids[1] AS second
                       FROM charging.probable_duplicates d
                       JOIN charging.records a USING (session_id)
                       JOIN charging.records b ON b.session_id = d.duplicate_id ORDER BY d.started_at`),
  ).toEqual(['desk', 'number', 'prompt'].map((first) => ({ first, second: `${first}-relayed` })));
});
