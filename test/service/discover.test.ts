import { expect, it } from '@jest/globals';
import { parse } from 'yaml';

import { runHopledger } from '../support/hopledger.js';
import { Service } from '../support/service.js';
import { call, eventsOf, relayed } from '../support/traffic.js';

const HOUR = 3600;

it("suggests the elements and accounts of the ledger's last day", async () => {
  const service = await Service.start();
  const { DATABASE_URL } = service.env;
  const discover = () => runHopledger(['discover'], { DATABASE_URL: DATABASE_URL! });
  expect(await discover()).toMatchObject({ status: 0, stderr: expect.stringMatching(/no call/) });

  const through = (host: string, at: number) =>
    relayed(
      call(['198.51.100.5', host], '101', '+14155550160', { at, answered: at + 5, ended: at + 65 }),
      [host, '203.0.113.5'],
    );
  const hosts = { '192.0.2.20': 0, '192.0.2.21': 2.5 * HOUR, '192.0.2.22': 26 * HOUR };
  await service.post(eventsOf(Object.entries(hosts).flatMap(([host, at]) => through(host, at))));

  const { network, accounts } = parse((await discover()).stdout);
  expect(network.elements).toMatchObject([{ name: '192.0.2.21' }, { name: '192.0.2.22' }]);
  expect(accounts).toMatchObject([{ id: '198.51.100.5' }, { id: '203.0.113.5' }]);
});
