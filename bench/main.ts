import { cpus, totalmem } from 'node:os';

import { Argument, Command } from 'commander';

import { stopSignal } from '../src/cli/stop-signal.js';
import { Simulation } from '../src/simulation/simulation.js';
import { log } from '../src/support/log.js';
import { downstream } from './downstream.js';
import { printTable, shown } from './figures.js';
import { live } from './live.js';
import { memory } from './memory.js';
import { scale } from './scale.js';
import { sideBySide } from './side-by-side.js';
import { Stage, type Backlog } from './stage.js';

const PARTS = ['drain', 'live', 'downstream', 'memory', 'scale'];
const CALLS = 25_000;

const command = new Command('npm run bench --')
  .description('Measures Hopledger on a real Kafka and a real Postgres. See docs/performance.md.')
  .addArgument(new Argument('[parts...]', 'by default all; live includes drain').choices(PARTS))
  .parse();
const parts = command.args.length > 0 ? command.args : PARTS;

async function measure(stage: Stage): Promise<void> {
  await stage.start();
  const backlogs: Backlog[] = [];
  for (const seed of [1, 2, 3]) {
    const simulation = new Simulation({ calls: CALLS, seed, plain: true, callsPerSecond: 100 });
    backlogs.push(await stage.publish(simulation));
  }
  const [first] = backlogs as [Backlog];
  const { events } = first.totals;
  console.log(
    `${cpus().length} × ${cpus()[0]?.model ?? 'CPU'}, ${shown(totalmem() / 2 ** 30)} GiB, Node ${process.version}`,
  );
  console.log(
    `A backlog: ${shown(events)} events of ${shown(first.bytes / events)} bytes, ${shown(CALLS)} calls`,
  );

  if (parts.includes('drain') || parts.includes('live')) {
    const top = await sideBySide(stage, backlogs);
    if (parts.includes('live')) {
      printTable('From Kafka to HTTP, and the cost of a call', [
        [
          'events/s',
          'delivers',
          'median ms',
          'p99 ms',
          's to finish',
          'service ms',
          'other ms',
          'WAL kB',
        ],
        await live(stage, top / 2, false),
        await live(stage, top / 3, false),
        await live(stage, top / 4, false),
        await live(stage, top / 4, true),
      ]);
    }
  }
  if (parts.includes('downstream')) await downstream(stage, first);
  if (parts.includes('memory')) await memory(stage, 100_000);
  if (parts.includes('scale')) await scale(stage, backlogs, 1_000_000);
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
