import type { Totals } from '../../src/simulation/simulation.js';
import type { Run } from './compare.js';
import { Contender, hopledger, type Environment, type Program } from './contender.js';
import { expectBilled, fed, lastSequence, type Ledger } from './ledger.js';
import { startMeter } from './meter.js';
import type { Backlog, Stage } from './stage.js';

/** One way to take in events. */
export interface Design {
  readonly program: Program;
  readonly instances?: number;
  readonly settings?: Environment;
  /** Waits until the work is done, given the feed's last sequence before it. */
  readonly done: (ledger: Ledger, totals: Totals, after: number) => Promise<unknown>;
  /** It is stopped after this many events. */
  readonly sample?: number;
  readonly check?: (ledger: Ledger, totals: Totals, after: number) => Promise<void>;
}

/** With settling on, until the last call is in the feed. */
export const HOPLEDGER: Design = {
  program: hopledger('serve'),
  done: (ledger, { sessions }, after) => fed(ledger, sessions, after),
  check: expectBilled,
};

/** Times a new process from when it has joined the group until it is done with a backlog. */
export async function drain(
  stage: Stage,
  ledger: Ledger,
  design: Design,
  { topic, totals }: Backlog,
): Promise<Run> {
  const { program, instances = 1, sample = totals.events } = design;
  const env = { ...stage.environment(ledger, topic), ...design.settings };
  const hasFeed = "SELECT WHERE to_regclass('charging.records') IS NOT NULL";
  const after = (await ledger.sql.query(hasFeed)).rowCount ? await lastSequence(ledger) : 0;
  const contenders = Array.from({ length: instances }, () => new Contender(program, env));

  await Promise.race(contenders.map((contender) => contender.logged(/reading from Kafka/)));
  const meter = await startMeter(stage, ledger, contenders);
  await design.done(ledger, { ...totals, events: sample }, after);
  const cost = await meter();
  await Promise.all(contenders.map((contender) => contender.stop()));
  await design.check?.(ledger, totals, after);
  return { ...cost, events: sample, sessions: (totals.sessions * sample) / totals.events };
}

export function drainAfresh(stage: Stage, design: Design, backlog: Backlog): Promise<Run> {
  return stage.withLedger((ledger) => drain(stage, ledger, design, backlog));
}
