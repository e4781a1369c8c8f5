import { beforeAll, describe, expect, it } from '@jest/globals';
import fc from 'fast-check';

import { Simulation } from '../../src/simulation/simulation.js';
import { correlate } from '../support/correlate.js';
import { eventually } from '../support/eventually.js';
import { arrivals } from '../support/generated-flows.js';
import { runHopledger } from '../support/hopledger.js';
import { InProcessLedger } from '../support/in-process-ledger.js';
import { describeWithKafka } from '../support/kafka.js';
import { publish } from '../support/publish.js';
import { kafkaEnvironment, Service } from '../support/service.js';

const sample = (seed: number, numRuns: number) =>
  fc.sample(arrivals, { seed, numRuns }).map((arrive, run) => arrive(`run${run}-`));

// How often a session was revised does depend on the order.
const byId = (sessions: any[]) =>
  Object.fromEntries(sessions.map((session) => [session.id, { ...session, revision: 1 }]));

describe('generated flows, written by two writers in any batches, with and without a backlog', () => {
  const traffic = sample(7315, 40);
  let service: Service;

  beforeAll(async () => {
    const first = await InProcessLedger.open();
    const ledgers = [first, await InProcessLedger.open(first.env)];
    for (const [run, { batches }] of traffic.entries()) {
      const write = (batch: object[], at: number) =>
        ledgers[at % 2]!.consume(batch, (run + at) % 4 > 1);
      // Half of the runs race; in the others, each part times out and settles before the next.
      if (run % 2 === 0) await Promise.all(batches.map(write));
      else
        for (const [at, batch] of batches.entries())
          await write(batch, at).then(() => first.settle());
    }
    for (const ledger of ledgers) await ledger.consume([], false);
    expect(await first.sql('TABLE ledger.rejects')).toEqual([]);
    await Promise.all(ledgers.map((ledger) => ledger.close()));
    service = await Service.start(first.env);
  });

  it('give the sessions of correlating in memory', async () => {
    const expected = correlate(traffic.flatMap(({ events }) => events));
    expect(byId(await service.settledSessions(expected.length))).toEqual(byId(expected));
  });

  it('give a feed that folds to those sessions', async () => {
    const billed = ({ id, state, durationMs, revision }: any) => ({
      id,
      state,
      durationMs,
      revision,
    });
    const records = await service.records();
    const folded = new Map();
    for (const { action, session } of records) {
      expect(folded.has(session.id)).toBe(action !== 'charge');
      if (action === 'void') folded.delete(session.id);
      else folded.set(session.id, billed(session));
    }
    const sessions = await service.sessions();
    expect(folded).toEqual(new Map(sessions.map((session) => [session.id, billed(session)])));
    expect(new Set(records.map(({ action }) => action)).size).toBe(3);
  });
});

it('batches too large to derive at once give the same sessions', async () => {
  const events = [...new Simulation({ calls: 400, seed: 7315 })].map(({ json }) =>
    JSON.parse(json),
  );
  const ledger = await InProcessLedger.open();
  for (const half of [0, 1]) await ledger.write(events.filter((_, at) => at % 2 === half));
  await ledger.close();

  const expected = correlate(events);
  expect(expected.some(({ callIds }) => callIds.length > 1)).toBe(true);
  const service = await Service.start(ledger.env);
  expect(byId(await service.settledSessions(expected.length))).toEqual(byId(expected));
});

describeWithKafka('generated flows, spread over the partitions', () => {
  it('give the sessions of `hopledger correlate`', async () => {
    const lines = sample(3455, 60)
      .flatMap(({ batches }) => batches.flat())
      .map((event) => JSON.stringify(event));
    const service = await Service.start({
      ...kafkaEnvironment(),
      HOPLEDGER_KAFKA_BATCH_SIZE: '100',
    });
    await publish(service.env, lines);

    const { stdout } = await runHopledger(['correlate', '-'], {}, lines.join('\n'));
    const expected = byId(
      stdout
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    );
    await eventually(async () => expect(byId(await service.sessions())).toEqual(expected));
  });
});
