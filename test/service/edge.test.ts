import { expect, it } from '@jest/globals';

import {
  allCaseNames,
  caseEnvironment,
  caseLines,
  caseNames,
  environmentOf,
  expectCaseResults,
} from '../support/cases.js';
import { correlate } from '../support/correlate.js';
import { InProcessLedger } from '../support/in-process-ledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { createDatabase } from '../support/postgres.js';
import { throughTwoInstances } from '../support/two-instances.js';
import { PBX_SETTINGS } from '../../src/simulation/pbx/operator.js';
import { Simulation } from '../../src/simulation/simulation.js';

it.each(allCaseNames.filter((name) => !caseNames.includes(name)))(
  'two instances that each write half of %s, last event first, store its right sessions',
  async (name) => {
    const env = {
      DATABASE_URL: await createDatabase(),
      HOPLEDGER_SETTLE_AFTER: '0s',
      ...caseEnvironment(name),
    };
    const ledgers = [await InProcessLedger.open(env), await InProcessLedger.open(env)];
    const events = caseLines(name)
      .map((line) => JSON.parse(line))
      .reverse();
    await Promise.all(
      ledgers.map((ledger, half) => ledger.write(events.filter((_, at) => at % 2 === half))),
    );
    await Promise.all(ledgers.map((ledger) => ledger.settle()));
    const expected = correlate(events, env);
    expectCaseResults(name, expected);
    const rows = await ledgers[0]!.sql(
      'SELECT session_id, account, chargeable, duration_ms::integer FROM charging.charges ORDER BY session_id, position',
    );
    await Promise.all(ledgers.map((ledger) => ledger.close()));
    expect(rows).toEqual(
      expected
        .toSorted((a, b) => (a.id < b.id ? -1 : 1))
        .flatMap(({ id, charges }) =>
          charges.map(({ account, chargeable, durationMs }) => ({
            session_id: id,
            account,
            chargeable,
            duration_ms: durationMs,
          })),
        ),
    );
  },
);

describeWithKafka("a busy PBX's menus, queues and transfers, with its network declared", () => {
  it('give the same sessions through Kafka as in memory', async () => {
    const simulation = new Simulation({ mix: 'pbx', calls: 300, callsPerSecond: 20, seed: 20 });
    const sessions = await throughTwoInstances(
      [...simulation].map(({ json }) => json),
      environmentOf(PBX_SETTINGS),
    );
    expect(
      sessions.filter(({ links }) => links.some(({ rule }) => rule === 'best-fit')).length,
    ).toBeGreaterThan(200);
  });
});
