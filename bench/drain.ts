import { cpus } from 'node:os';

import type { Totals } from '../src/simulation/simulation.js';
import { Contender, HOPLEDGER, until, type Environment, type Program } from './contender.js';
import type { Backlog, Ledger, Stage } from './stage.js';

/** One way to take in events. Each query gives one number, `n`. */
export interface Design {
  readonly program: Program;
  /** How many events it has committed; by default, as its stored offsets say. */
  readonly progress?: string;
  /** It reads only this many. */
  readonly sample?: number;
  readonly instances?: number;
  readonly settings?: Environment;
  readonly check?: (ledger: Ledger, totals: Totals, since: Date) => Promise<void>;
}

export interface Drain {
  readonly eventsPerSecond: number;
  readonly peakMegabytes: number;
  /** Microseconds of CPU for each event: in the consumer, and in all else, mostly Postgres. */
  readonly consumerMicros: number;
  readonly otherMicros: number;
}

export async function numberOf({ sql }: Ledger, query: string): Promise<number> {
  return Number((await sql.query<{ n: string | null }>(query)).rows[0]?.n);
}

export async function expectNumber(ledger: Ledger, query: string, right: number): Promise<void> {
  const found = await numberOf(ledger, query);
  if (found !== right) throw new Error(`${query} gave ${found}, not ${right}`);
}

async function checkSessions(ledger: Ledger, totals: Totals, since: Date): Promise<void> {
  const ended = `FROM ledger.sessions
    WHERE NOT settled AND timeout_at IS NULL AND changed_at >= '${since.toISOString()}'`;
  await expectNumber(ledger, `SELECT count(*) AS n ${ended}`, totals.sessions);
  await expectNumber(ledger, `SELECT sum(duration_ms) AS n ${ended}`, totals.durationMs);
  await expectNumber(ledger, 'SELECT count(*) AS n FROM ledger.deferred_legs', 0);
}

/** Nothing settles while a backlog is read, and the long wait keeps it so until the check. */
export const A: Design = {
  program: HOPLEDGER,
  settings: { HOPLEDGER_SETTLE_AFTER: '1h' },
  check: checkSessions,
};
export const B: Design = {
  program: ['baselines/batch-consumer.js', 'store'],
  check: (ledger, { events }) => expectNumber(ledger, 'SELECT count(*) AS n FROM events', events),
};
export const C: Design = {
  program: ['baselines/usual-design.js'],
  progress: 'SELECT sum(events) AS n FROM calls',
  sample: 10_000,
};
export const D: Design = { program: ['baselines/batch-consumer.js', 'parse'] };

export function offsetsRead(env: Environment): string {
  return `SELECT sum(next_offset) AS n FROM ledger.kafka_offsets
    WHERE group_id = '${env.HOPLEDGER_KAFKA_GROUP_ID ?? ''}'`;
}

export function machineCpuSeconds(): number {
  return cpus().reduce((sum, { times }) => sum + times.user + times.sys + times.irq, 0) / 1000;
}

/** Times a new process from when it has joined the group until it has committed the last event. */
export async function drain(
  stage: Stage,
  ledger: Ledger,
  design: Design,
  { topic, totals }: Backlog,
): Promise<Drain> {
  const env = { ...stage.environment(ledger, topic), ...design.settings };
  const { program, instances = 1, progress = offsetsRead(env), sample = totals.events } = design;
  const since = new Date();
  const contenders = Array.from({ length: instances }, () => new Contender(program, env));
  const usage = async (): Promise<{ cpu: number; peak: number; machine: number }> => {
    const all = await Promise.all(contenders.map((contender) => contender.usage()));
    return {
      cpu: all.reduce((sum, { cpuSeconds }) => sum + cpuSeconds, 0),
      peak: Math.max(...all.map(({ peakMegabytes }) => peakMegabytes)),
      machine: machineCpuSeconds(),
    };
  };

  await Promise.any(contenders.map((contender) => contender.logged(/reading from Kafka/)));
  const startedAt = performance.now();
  const before = await usage();
  const events = await until(async () => {
    const done = await numberOf(ledger, progress);
    return done >= sample && done;
  });
  const seconds = (performance.now() - startedAt) / 1000;
  const after = await usage();
  await Promise.all(contenders.map((contender) => contender.stop()));
  await design.check?.(ledger, totals, since);

  const consumer = after.cpu - before.cpu;
  return {
    eventsPerSecond: events / seconds,
    peakMegabytes: after.peak,
    consumerMicros: (consumer / events) * 1e6,
    otherMicros: ((after.machine - before.machine - consumer) / events) * 1e6,
  };
}
