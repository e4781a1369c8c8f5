import { setTimeout } from 'node:timers/promises';

import { groupBy } from '../src/correlation/support/lists.js';
import { Simulation } from '../src/simulation/simulation.js';
import { Contender, HOPLEDGER, until, type Environment } from './contender.js';
import { FED, UNDELIVERED, withCcf } from './downstream.js';
import { expectNumber, machineCpuSeconds, numberOf } from './drain.js';
import { percentile, shown } from './figures.js';
import type { PreparedProducer } from './prepared-producer.js';
import type { Ledger, Stage } from './stage.js';

const EVENTS_PER_CALL = 26;
const SEND_EVERY_MS = 25;
const PROBE_EVERY = 2;
/** Calls are short, so that they end, settle and are delivered as fast as they begin. */
const MEAN_TALK_MS = 2000;
const WARM_UP_SECONDS = 20;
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

interface Slice {
  readonly dueMs: number;
  readonly request: Buffer;
  /** A call that begins in it. */
  readonly newCallId: string | undefined;
}

/** Steady traffic at this rate, with settling running, and delivery too if `delivers`. */
export function live(stage: Stage, eventsPerSecond: number, delivers: boolean): Promise<string[]> {
  const callsPerSecond = eventsPerSecond / EVENTS_PER_CALL;
  const calls = Math.round(callsPerSecond * (WARM_UP_SECONDS + MEASURED_SECONDS));
  // Event times run ahead of the clock by the time that encoding takes.
  const startAt = Date.now() + 60_000;
  const options = { calls, callsPerSecond, startAt, plain: true, meanTalkMs: MEAN_TALK_MS };
  const simulation = new Simulation(options);

  const run = async (
    ledger: Ledger,
    env: Environment,
    producer: PreparedProducer,
  ): Promise<string[]> => {
    const slices = await prepare(simulation, startAt, producer);
    const service = new Contender(HOPLEDGER, { ...env, HOPLEDGER_SETTLE_AFTER: '1s' });
    const probes = new Probes(ledger, await service.logged(/"url":"([^"]+)"/));
    await service.logged(/reading from Kafka/);

    const before = await spent(service, ledger);
    let sending = true;
    const watched = until(() => probes.look().then(() => !sending && probes.allShown));
    await play(slices, producer, probes);
    sending = false;
    const lastSentAt = performance.now();
    await watched;
    await until(async () => (await numberOf(ledger, FED)) >= calls);
    await until(async () => (await numberOf(ledger, UNDELIVERED)) === 0);
    const tailSeconds = (performance.now() - lastSentAt) / 1000;
    const after = await spent(service, ledger);
    const billed = 'SELECT sum(duration_ms) AS n FROM charging.sessions';
    await expectNumber(ledger, billed, simulation.totals().durationMs);
    await service.stop();

    const times = [0.5, 0.99].map((share) => shown(percentile(probes.latencies, share)));
    const costs = after.map((total, at) => shown((total - (before[at] ?? NaN)) / calls, 1));
    return [
      shown(eventsPerSecond),
      delivers ? 'yes' : 'no',
      ...times,
      shown(tailSeconds, 1),
      ...costs,
    ];
  };

  return stage.withLedger((ledger) =>
    stage.withTopic((topic, producer) =>
      withCcf((ccf) =>
        run(ledger, { ...stage.environment(ledger, topic), ...(delivers && ccf) }, producer),
      ),
    ),
  );
}

/** Milliseconds of CPU in the service and in all else, and kilobytes of WAL. */
async function spent(service: Contender, ledger: Ledger): Promise<number[]> {
  const { cpuSeconds } = await service.usage();
  const wal = await numberOf(ledger, "SELECT pg_current_wal_lsn() - '0/0' AS n");
  return [cpuSeconds * 1000, (machineCpuSeconds() - cpuSeconds) * 1000, wal / 1000];
}

async function prepare(
  simulation: Simulation,
  startAt: number,
  producer: PreparedProducer,
): Promise<Slice[]> {
  // The few calls that are still up 5 s after the last began end at once.
  const lastMs = (WARM_UP_SECONDS + MEASURED_SECONDS + 5) * 1000;
  const byDueMs = groupBy(simulation, ({ at }) => {
    const ms = Math.min(at - startAt, lastMs);
    return ms - (ms % SEND_EVERY_MS);
  });
  const begun = new Set<string>();
  const slices: Slice[] = [];
  for (const [dueMs, events] of byDueMs) {
    let newCallId = events.find(({ callId }) => !begun.has(callId))?.callId;
    for (const { callId } of events) begun.add(callId);
    // A broker takes a megabyte for a partition at a time.
    for (; events.length > 0; newCallId = undefined)
      slices.push({ dueMs, request: await producer.prepare(events.splice(0, 2000)), newCallId });
  }
  return slices;
}

async function play(
  slices: readonly Slice[],
  producer: PreparedProducer,
  probes: Probes,
): Promise<void> {
  const startedAt = performance.now();
  for (const [index, { dueMs, request, newCallId }] of slices.entries()) {
    await setTimeout(startedAt + dueMs - performance.now());
    if (newCallId && dueMs >= WARM_UP_SECONDS * 1000 && index % PROBE_EVERY === 0)
      probes.add(newCallId, startedAt + dueMs);
    producer.send(request);
  }
}
