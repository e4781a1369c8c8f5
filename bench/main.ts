import { cpus, totalmem } from 'node:os';

import { Argument, Command } from 'commander';

import { stopSignal } from '../src/cli/support/stop-signal.js';
import { wholeNumberUpTo } from '../src/cli/support/arguments.js';
import { log } from '../src/support/log.js';
import { accuracy } from './parts/accuracy.js';
import { delivery } from './parts/delivery.js';
import { BACKLOG_CALLS, designs } from './parts/drain.js';
import { floods } from './parts/floods.js';
import { hep, hepLive } from './parts/hep.js';
import { instances } from './parts/instances.js';
import { keys } from './parts/keys.js';
import { live } from './parts/live.js';
import { lookUps } from './parts/look-ups.js';
import { memory } from './parts/memory.js';
import { migration } from './parts/migration.js';
import { reconcile } from './parts/reconcile.js';
import { registrations } from './parts/registrations.js';
import { retention } from './parts/retention.js';
import { scale } from './parts/scale.js';
import { shown } from './support/figures.js';
import type { Job } from './support/job.js';
import { Stage } from './support/stage.js';

interface Part {
  readonly run: (job: Job) => Promise<void>;
  readonly size: number;
  readonly about: string;
  /** It takes many minutes, and runs only when it is named. */
  readonly long?: true;
}

// prettier-ignore
const PARTS: Readonly<Record<string, Part>> = {
  'hep-live': { run: hepLive, size: 15_000, about: 'calls as HEP at their own pace, against the program in HEPLIFY_SERVER' },
  hep: { run: hep, size: 8000, about: 'calls as HEP all at once, against the same' },
  keys: { run: keys, size: 8000, about: 'calls in records without a key, against keyed ones' },
  drain: { run: designs, size: BACKLOG_CALLS, about: 'calls in a backlog, against other designs' },
  live: { run: live, size: 0, about: 'events a second, live; 0 is half the rate of drain' },
  instances: { run: instances, size: 1500, about: 'live calls without keys, on three instances against one' },
  floods: { run: floods, size: 1, about: 'times the usual floods, each with an honest call in its middle' },
  delivery: { run: delivery, size: 8000, about: 'calls delivered to a CCF, and the bytes stored for each' },
  registrations: { run: registrations, size: 8000, about: 'users, of whom three in four only register' },
  retention: { run: retention, size: 8000, about: 'sessions that arrive and are removed' },
  memory: { run: memory, size: 40_000, about: 'calls that are up at once' },
  'look-ups': { run: lookUps, size: 100_000, about: 'sessions to search over HTTP' },
  accuracy: { run: ({ size }) => accuracy(size), size: 10_000, about: 'calls of the pbx mix, for each rate, loss and settings' },
  scale: { run: scale, size: 1_000_000, about: 'sessions stored, for look-ups and ingestion', long: true },
  reconcile: { run: reconcile, size: 1_000_000, about: 'rows of call records, against as many sessions', long: true },
  migration: { run: migration, size: 1_000_000, about: 'sessions written by the main.js in PREVIOUS_RELEASE', long: true },
};

const list = Object.entries(PARTS).map(
  ([name, { size, about, long }]) =>
    `  ${name.padEnd(14)}${shown(size).padStart(9)} ${about}${long ? ' (only by name)' : ''}`,
);
const command = new Command('npm run bench --')
  .description('Measures Hopledger on a real Kafka and a real Postgres. See docs/performance.md.')
  .addArgument(new Argument('[parts...]', 'which to run').choices(Object.keys(PARTS)))
  .option('--size <count>', "in place of each part's own", wholeNumberUpTo(100_000_000))
  .option('--rounds <count>', 'how often to repeat a comparison', wholeNumberUpTo(100), 3)
  .addHelpText('after', `\nParts, with their sizes:\n${list.join('\n')}`)
  .parse();
const { size, rounds } = command.opts<{ size?: number; rounds: number }>();
const parts = Object.entries(PARTS).filter(([name, { long }]) =>
  command.args.length > 0 ? command.args.includes(name) : !long,
);

async function measure(stage: Stage): Promise<void> {
  console.log(
    `${cpus().length} × ${cpus()[0]?.model ?? 'CPU'}, ${shown(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
  );
  for (const [name, part] of parts) {
    const startedAt = performance.now();
    await part.run({ stage, size: size ?? part.size, rounds });
    console.log(`\n(${name} took ${shown((performance.now() - startedAt) / 1000)} s)`);
  }
}

log.level = 'warn';
const stage = await Stage.prepare();
try {
  await Promise.race([measure(stage), stopSignal().then(() => (process.exitCode = 1))]);
} catch (error) {
  console.error(error);
  process.exitCode = 1;
}
await stage.close();
process.exit();
