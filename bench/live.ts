import { setTimeout } from 'node:timers/promises';

import { Simulation, type SimulatedEvent } from '../src/simulation/simulation.js';
import { Contender, HOPLEDGER, until } from './contender.js';
import { FED, UNDELIVERED, withCcf } from './downstream.js';
import { expectNumber, numberOf } from './drain.js';
import { percentile, printTable, shown } from './figures.js';
import type { Ledger, Stage } from './stage.js';

const EVENTS_PER_CALL = 26;
const SEND_EVERY_MS = 25;
/** Calls are short, so that they end, settle and are delivered as fast as they begin. */
const MEAN_TALK_MS = 2000;
const WARM_UP_SECONDS = 10;
const MEASURED_SECONDS = 30;

/** Times the first event of some calls, from when it was due to be sent until HTTP shows it. */
class Probes {
  readonly latencies: number[] = [];
  private readonly waiting = new Map<string, number>();
  private sent = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly url: string,
  ) {}

  add(callId: string, dueAt: number): void {
    this.waiting.set(callId, dueAt);
    this.sent++;
  }

  get allShown(): boolean {
    return this.latencies.length === this.sent;
  }

  /** One query looks for all, so that polling does not load the service. */
  async look(): Promise<void> {
    const { rows } = await this.ledger.sql.query<{ key: string }>(
      'SELECT key FROM ledger.legs WHERE key = ANY ($1)',
      [[...this.waiting.keys()]],
    );
    for (const { key } of rows) {
      void this.confirm(key, this.waiting.get(key) ?? NaN);
      this.waiting.delete(key);
    }
  }

  private async confirm(callId: string, dueAt: number): Promise<void> {
    const response = await fetch(`${this.url}/v1/sessions?callId=${encodeURIComponent(callId)}`);
    const { items } = (await response.json()) as { items: unknown[] };
    if (items.length !== 1) throw new Error(`HTTP does not show ${callId}`);
    this.latencies.push(performance.now() - dueAt);
  }
}

/** Steady traffic at this rate, with settling and delivery running. */
export async function live(stage: Stage, eventsPerSecond: number): Promise<void> {
  const callsPerSecond = eventsPerSecond / EVENTS_PER_CALL;
  const calls = Math.round(callsPerSecond * (WARM_UP_SECONDS + MEASURED_SECONDS));
  const startAt = Date.now();
  const options = { calls, callsPerSecond, startAt, plain: true, meanTalkMs: MEAN_TALK_MS };
  const simulation = new Simulation(options);
  const slices: SimulatedEvent[][] = [];
  for (const event of simulation) {
    // The few calls that are still up 5 s after the last began end at once.
    const ms = Math.min(event.at - startAt, (WARM_UP_SECONDS + MEASURED_SECONDS + 5) * 1000);
    (slices[Math.floor(ms / SEND_EVERY_MS)] ??= []).push(event);
  }

  await stage.withLedger((ledger) =>
    stage.withTopic((topic, send) =>
      withCcf(async (ccf) => {
        const env = { ...stage.environment(ledger, topic), ...ccf, HOPLEDGER_SETTLE_AFTER: '1s' };
        const service = new Contender(HOPLEDGER, env);
        const probes = new Probes(ledger, await service.logged(/"url":"([^"]+)"/));
        await service.logged(/reading from Kafka/);

        let sending = true;
        const watched = until(() => probes.look().then(() => !sending && probes.allShown));
        const undelivered = await play(slices, send, probes, ledger);
        sending = false;
        await watched;
        await until(async () => (await numberOf(ledger, FED)) >= calls);
        const billed = 'SELECT sum(duration_ms) AS n FROM charging.sessions';
        await expectNumber(ledger, billed, simulation.totals().durationMs);
        await service.stop();

        const { latencies } = probes;
        printTable(`From Kafka to HTTP at ${shown(eventsPerSecond)} events/s`, [
          ['probes', 'median ms', 'p99 ms', 'longest ms', 'most awaiting delivery'],
          [
            latencies.length,
            ...[0.5, 0.99, 1].map((share) => percentile(latencies, share)),
            undelivered,
          ].map((value) => shown(value)),
        ]);
      }),
    ),
  );
}

/** Sends each slice at its time. Resolves to the most sessions that were seen awaiting delivery. */
async function play(
  slices: readonly (readonly SimulatedEvent[] | undefined)[],
  send: (events: readonly SimulatedEvent[]) => Promise<void>,
  probes: Probes,
  ledger: Ledger,
): Promise<number> {
  const begun = new Set<string>();
  const work: Promise<void>[] = [];
  let undelivered = 0;
  const startedAt = performance.now();
  for (const [index, events = []] of slices.entries()) {
    const ms = index * SEND_EVERY_MS;
    await setTimeout(startedAt + ms - performance.now());
    const first = events.find(({ callId }) => !begun.has(callId));
    for (const { callId } of events) begun.add(callId);
    if (first && ms >= WARM_UP_SECONDS * 1000) probes.add(first.callId, startedAt + ms);
    work.push(send(events));
    if (ms % 1000 === 0)
      work.push(
        numberOf(ledger, UNDELIVERED).then((n) => void (undelivered = Math.max(undelivered, n))),
      );
  }
  await Promise.all(work);
  return undelivered;
}
