import { setTimeout } from 'node:timers/promises';

import { Contender, hopledger, until, type Environment } from '../support/contender.js';
import { printTable, shown } from '../support/figures.js';
import {
  loadTest,
  oneCallId,
  scanner,
  tappedCall,
  WITH_ELEMENTS,
  type Flood,
} from '../support/floods.js';
import type { Job } from '../support/job.js';
import { expectNumber, fed, numberOf, type Ledger } from '../support/ledger.js';
import { startMeter } from '../support/meter.js';
import type { PreparedProducer } from '../support/prepared-producer.js';
import { play, schedule } from '../support/schedule.js';

/** With their sessions, and how many of those come in a second. A larger flood lasts longer. */
const FLOODS: readonly (readonly [string, Flood, count: number, perSecond: number])[] = [
  ['A load test', loadTest, 6000, 2000],
  ['A scanner', scanner, 20_000, 1000],
  ['One Call-ID', oneCallId, 1000, 200],
];

const HONEST_TALK_MS = 500;

/** Each flood at `size` times its sessions, with an honest call in its middle. */
export async function floods({ stage, size }: Job): Promise<void> {
  const rows = [
    ['', 'sessions', 'elements', 'honest call, s', 'all fed, s', 'CPU ms a session', 'peak MB'],
  ];
  for (const [name, flood, count, perSecond] of FLOODS) {
    for (const settings of [{}, WITH_ELEMENTS]) {
      const sessions = count * size;
      const figures = await stage.withLedger((ledger) =>
        stage.withTopic(async (topic, producer) => {
          const env: Environment = { ...stage.environment(ledger, topic), ...settings };
          const service = new Contender(hopledger('serve'), env);
          await service.logged(/reading from Kafka/);
          const meter = await startMeter(stage, ledger, [service]);
          const waits = await run(ledger, producer, flood, sessions, perSecond);
          const { cpuSeconds, peakMegabytes } = await meter();
          const cpuMs = (cpuSeconds.reduce((sum, one) => sum + one) * 1000) / sessions;
          return [...waits.map((ms) => shown(ms / 1000, 1)), shown(cpuMs, 2), shown(peakMegabytes)];
        }),
      );
      rows.push([name, shown(sessions), settings === WITH_ELEMENTS ? 'yes' : 'no', ...figures]);
    }
  }
  printTable('Floods. The times are from the last event until the feed has it.', rows);
}

/** Resolves to how long the honest call, and the whole flood, waited for the feed. */
async function run(
  ledger: Ledger,
  producer: PreparedProducer,
  flood: Flood,
  sessions: number,
  perSecond: number,
): Promise<number[]> {
  const zero = Date.now();
  const middleMs = (sessions * 500) / perSecond;
  const honest = { callId: 'honest', from: 'alice', at: zero + middleMs, talkMs: HONEST_TALK_MS };
  const events = [...flood(sessions, perSecond, zero), ...tappedCall(honest)];
  const slices = await schedule(
    events.sort((a, b) => a.at - b.at),
    zero,
    Infinity,
    producer,
  );
  const isFed =
    "SELECT max(revision) AS n FROM ledger.session_states WHERE id = (SELECT session_id FROM ledger.legs WHERE key = 'honest')";

  const startedAt = performance.now();
  const [honestMs] = await Promise.all([
    setTimeout(middleMs + HONEST_TALK_MS).then(async () => {
      await until(async () => (await numberOf(ledger, isFed)) > 0, 100);
      return performance.now() - startedAt - middleMs - HONEST_TALK_MS;
    }),
    play(slices, startedAt, producer),
  ]);
  await fed(ledger, sessions + 1);
  const allMs = performance.now() - startedAt - (slices.at(-1)?.dueMs ?? 0);
  await expectNumber(ledger, 'SELECT count(*) AS n FROM charging.sessions', sessions + 1);
  return [honestMs, allMs];
}
