import { setTimeout } from 'node:timers/promises';

import { withCcf } from '../support/ccf.js';
import { Contender, hopledger, until, type Environment } from '../support/contender.js';
import { percentile, printTable, shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import { delivered, expectBilled, fed, recordsRead, type Ledger } from '../support/ledger.js';
import { COST_LEGEND, COST_TITLES, costCells, costFigures, startMeter } from '../support/meter.js';
import type { PreparedProducer } from '../support/prepared-producer.js';
import { Probes } from '../support/probes.js';
import { play, schedule, type Slice } from '../support/schedule.js';
import type { Stage } from '../support/stage.js';
import { calls, EVENTS_PER_CALL, TALK_MS } from '../support/traffic.js';
import { topRate } from './drain.js';

const WARM_UP_MS = 10_000;
const END_MS = 35_000;
/** The longest that a call takes, with its ringing. */
const LEAD_MS = TALK_MS[1] + 10_000;

/** Steady traffic with settling on: at `size` events a second, and at less with delivery. */
export async function live({ stage, size }: Job): Promise<void> {
  const rate = size || (await topRate(stage)) / 2;
  const row = (eventsPerSecond: number, settings?: Environment): Promise<string[]> =>
    stage.withLedger((ledger) =>
      stage.withTopic(async (topic, producer) => {
        const env = { ...stage.environment(ledger, topic), ...settings };
        const cells = await run(stage, ledger, env, producer, eventsPerSecond / EVENTS_PER_CALL);
        return [shown(eventsPerSecond), settings ? 'yes' : 'no', ...cells];
      }),
    );
  printTable(`Live calls of 5 to 90 s, from Kafka to HTTP. ${COST_LEGEND}`, [
    ['events/s', 'delivers', 'median ms', 'p99 ms', ...COST_TITLES],
    await row(rate),
    await withCcf((settings) => row(rate / 2, settings)),
    await withCcf((settings) => row(rate / 4, settings)),
  ]);
}

/**
 * Calls must end as fast as they begin, which would take minutes to come about. So the calls that
 * end during the run are put up beforehand, and those that are up at its end are ended afterwards.
 */
async function run(
  stage: Stage,
  ledger: Ledger,
  env: Environment,
  producer: PreparedProducer,
  callsPerSecond: number,
): Promise<string[]> {
  // Roughly when encoding will be done.
  const zero = Date.now() + 20_000;
  const simulation = calls(Math.round((callsPerSecond * (LEAD_MS + END_MS)) / 1000), {
    callsPerSecond,
    startAt: zero - LEAD_MS,
    keep: (firstAt, lastAt) => firstAt >= zero || (lastAt >= zero && lastAt < zero + END_MS),
  });
  const slices = await schedule(simulation, zero, END_MS, producer);
  const due = (fromMs: number, toMs: number): Slice[] =>
    slices.filter(({ dueMs }) => dueMs >= fromMs && dueMs <= toMs);
  const eventsIn = (some: readonly Slice[]): number =>
    some.reduce((sum, { events }) => sum + events, 0);
  const [before, measured] = [due(-Infinity, -1), due(WARM_UP_MS, END_MS)];

  const service = new Contender(hopledger('serve'), env);
  const probes = new Probes(ledger, await service.logged(/"url":"([^"]+)"/));
  for (const { request } of before) producer.send(request);
  await recordsRead(ledger, eventsIn(before));
  await idle(service);

  const startedAt = performance.now();
  await play(due(0, WARM_UP_MS - 1), startedAt, producer);
  const meter = await startMeter(stage, ledger, [service]);
  let sending = true;
  await Promise.all([
    play(measured, startedAt, producer, probes).then(() => (sending = false)),
    until(() => probes.poll().then(() => !sending && probes.allShown)),
  ]);
  const cost = await meter();

  for (const { request } of due(Infinity, Infinity)) producer.send(request);
  const totals = simulation.totals();
  await fed(ledger, totals.sessions);
  await delivered(ledger);
  await service.stop();
  await expectBilled(ledger, totals);

  const events = eventsIn(measured);
  return [
    ...[0.5, 0.99].map((share) => shown(percentile(probes.latencies, share))),
    ...costCells(costFigures(cost, events, events / EVENTS_PER_CALL)),
  ];
}

/** Waits out any work that was put off under the backlog. */
async function idle(service: Contender): Promise<void> {
  await until(async () => {
    const { cpuSeconds } = service.usage();
    await setTimeout(1000);
    return !(service.usage().cpuSeconds - cpuSeconds > 0.1);
  });
}
