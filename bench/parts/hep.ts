import type { Totals } from '../../src/simulation/simulation.js';
import { heplifyServer } from '../baselines/heplify-server.js';
import { compare, type Entrant, type Run } from '../support/compare.js';
import { Contender, hopledger } from '../support/contender.js';
import { shown } from '../support/figures.js';
import { hepStream, sendOverTcp } from '../support/hep-stream.js';
import type { Job } from '../support/job.js';
import { expectBilled, fed, type Ledger } from '../support/ledger.js';
import { startMeter } from '../support/meter.js';
import type { Stage } from '../support/stage.js';
import { calls } from '../support/traffic.js';

/** From the first byte of HEP over TCP until the last call is in the feed, or stored by Homer. */
export async function hep({ stage, size, rounds }: Job): Promise<void> {
  const simulation = calls(size);
  const [stream, totals] = [hepStream(simulation), simulation.totals()];
  const entrants: Entrant[] = [
    [
      'Bridge, Kafka and Hopledger, into the feed',
      () => stage.withLedger((ledger) => throughBridge(stage, ledger, stream, totals)),
    ],
  ];
  const program = process.env.HEPLIFY_SERVER;
  if (program) {
    entrants.push([
      'heplify-server, which only stores',
      () => stage.withLedger((ledger) => heplifyServer(program, stage, ledger, stream, totals)),
    ]);
  }
  await compare(`${shown(size)} calls as ${shown(totals.events)} HEP packets`, rounds, entrants);
  if (!program) console.log('\nSkipped heplify-server: HEPLIFY_SERVER does not name the program.');
}

async function throughBridge(
  stage: Stage,
  ledger: Ledger,
  stream: Buffer,
  totals: Totals,
): Promise<Run> {
  const env = stage.environment(ledger, await stage.emptyTopic());
  const service = new Contender(hopledger('serve'), env);
  const bridge = new Contender(hopledger('bridge', '--port', '0'), env);
  const port = Number(await bridge.logged(/"port":(\d+)/));
  await service.logged(/reading from Kafka/);

  const meter = await startMeter(stage, ledger, [service], [bridge]);
  const cost = await sendOverTcp(port, stream, () => fed(ledger, totals.sessions).then(meter));
  await Promise.all([bridge.stop(), service.stop()]);
  await expectBilled(ledger, totals);
  return { ...cost, ...totals };
}
