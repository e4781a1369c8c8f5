import { createWriteStream } from 'node:fs';

import { Option, type Command } from 'commander';
import { stringify } from 'yaml';

import { loadSettings } from '../config/load-settings.js';
import { parseTime } from '../events/time.js';
import { BATCH_BYTES, EventProducer } from '../kafka/index.js';
import { MIX_NAMES, type MixName } from '../simulation/mixes.js';
import { owedByParty } from '../simulation/owed.js';
import { PBX_SETTINGS } from '../simulation/pbx/operator.js';
import { Simulation, type SimulatedEvent } from '../simulation/simulation.js';
import { messageOf, UserError } from '../support/errors.js';
import { sleep } from '../support/loop.js';
import { parsedBy, wholeNumberUpTo } from './support/arguments.js';
import { fileFault, writeAll } from './support/output.js';
import { counted, Report } from './support/terminal.js';

interface Options {
  readonly calls: number;
  readonly seed: string;
  readonly rate?: number;
  readonly start?: number;
  readonly plain?: boolean;
  readonly mix?: MixName;
  readonly loss?: number;
  readonly settings?: boolean;
  readonly owed?: boolean;
  readonly output?: string;
}

type Batches = AsyncIterable<SimulatedEvent[]>;

const DAY_MS = 86_400_000;
const BATCHES_PER_SECOND = 20;

export function define(command: Command): void {
  const count = wholeNumberUpTo(1_000_000_000);
  command
    .option('--calls <count>', 'how many calls to make', count, 100)
    .option('--seed <seed>', 'the same seed and start give the same events', '1')
    .option('--rate <count>', 'events a second (default: as fast as they are taken)', count)
    .option(
      '--start <time>',
      'when the first call starts (default: yesterday at 00:00 UTC)',
      parsedBy('a time such as 2026-03-02T10:00:00Z', parseTime),
    )
    .option('--plain', 'only answered calls over four hops, on true clocks')
    .addOption(
      new Option('--mix <name>', 'the kind of traffic (default: ims)')
        .choices(MIX_NAMES)
        .conflicts('plain'),
    )
    .option(
      '--loss <percent>',
      'leave out this share of the events',
      parsedBy('a percentage such as 2 or 0.5', shareOf),
    )
    .option(
      '--settings',
      "make no calls, and print the settings that declare the pbx mix's network",
    )
    .option('--owed', 'add to the totals what each party owes (default with --mix services)')
    .option('-o, --output <file>', 'write JSON Lines there in place of Kafka; - is standard output')
    .action(run);
}

function shareOf(percent: string): number | null {
  return /^\d{1,2}(\.\d+)?$/.test(percent) ? Number(percent) / 100 : null;
}

async function run(options: Options): Promise<void> {
  if (options.settings) {
    await writeAll([stringify(PBX_SETTINGS)]);
    return;
  }
  const { calls, seed, rate, start, plain, mix, loss, owed = mix === 'services', output } = options;
  const startAt = start ?? (Math.floor(Date.now() / DAY_MS) - 1) * DAY_MS;
  const simulation = new Simulation({ calls, seed, plain, mix, loss, startAt });

  let sent = 0;
  const report = new Report(() => `${counted(sent, 'event')} sent`);
  const batches = paced(simulation, rate ?? Infinity, (count) => (sent = count));
  const sending = output === undefined ? publish(batches) : write(batches, output);
  if (!(await sending.finally(() => report.stop()))) return;

  const totals = JSON.stringify({
    ...simulation.totals(),
    ...(owed && { owed: owedByParty(simulation.calls()) }),
  });
  if (output === '-') console.error(totals);
  else console.log(totals);
}

async function* paced(
  events: Iterable<SimulatedEvent>,
  rate: number,
  onSent: (count: number) => void,
): Batches {
  const startedAt = performance.now();
  let batch: SimulatedEvent[] = [];
  let bytes = 0;
  let sent = 0;
  for (const event of events) {
    if (bytes >= BATCH_BYTES || batch.length >= rate / BATCHES_PER_SECOND) {
      yield batch;
      onSent((sent += batch.length));
      [batch, bytes] = [[], 0];
      const early = startedAt + (sent * 1000) / rate - performance.now();
      if (early > 0) await sleep(early);
    }
    batch.push(event);
    bytes += event.json.length;
  }
  yield batch;
}

async function publish(batches: Batches): Promise<boolean> {
  const { kafka } = loadSettings(process.env);
  if (kafka.brokers.length === 0)
    throw new UserError('set KAFKA_BROKERS to publish the events, or name a file with --output');
  const producer = new EventProducer(kafka);
  try {
    await producer.connect();
    for await (const batch of batches)
      await producer.send(
        batch.map(({ callId, json }) => ({ key: callId, value: Buffer.from(json) })),
      );
    return true;
  } catch (error) {
    throw new UserError(`cannot publish to Kafka: ${messageOf(error)}`);
  } finally {
    producer.close();
  }
}

async function write(batches: Batches, path: string): Promise<boolean> {
  async function* lines(): AsyncIterable<string> {
    for await (const batch of batches) yield batch.map(({ json }) => `${json}\n`).join('');
  }
  try {
    return await writeAll(lines(), path === '-' ? process.stdout : createWriteStream(path));
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${fileFault(error) ?? messageOf(error)}`);
  }
}
