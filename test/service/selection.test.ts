import { expect, it } from '@jest/globals';

import { callTo, mark } from '../support/peers.js';
import { Service } from '../support/service.js';

const named = ['ccf1', 'ccf2', 'ecf1'].map((address) => ({ kind: address.slice(0, 3), address }));

it('selects around a mark that every instance shares and that survives a restart', async () => {
  const first = await Service.start({ HOPLEDGER_SETTLE_AFTER: '100ms' });
  const selectionAt = async (service: Service, icid: string) => {
    await service.post(callTo(icid, named));
    const [{ ccf, ecf }] = await service.sessions({ icid });
    return [ccf.selected, ecf.selected];
  };
  expect(await selectionAt(first, 'before')).toEqual(['ccf1', 'ecf1']);
  await mark(first, 'aaa://CCF1', 'down');
  await mark(first, 'ecf1', 'down');
  await first.stop();

  const [second, third] = await Promise.all([Service.start(first.env), Service.start(first.env)]);
  expect(await selectionAt(second, 'during')).toEqual(['ccf2', null]);
  expect((await second.get('/v1/charging-functions')).items).toMatchObject([
    { address: 'ccf1', listed: false, state: 'down', markedDownAt: expect.any(String) },
    { address: 'ecf1', listed: false, state: 'down' },
  ]);

  expect(await mark(third, 'ccf1', 'up')).toMatchObject({ state: 'up' });
  expect(await selectionAt(second, 'after')).toEqual(['ccf1', null]);

  // With no peer listed, a session only records its selection.
  await second.settledSessions(3);
  expect((await second.sessions({ icid: 'during' }))[0].ccf).toEqual({
    candidates: ['ccf1', 'ccf2'],
    selected: 'ccf2',
    delivery: null,
  });
});
