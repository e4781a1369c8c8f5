// From the first byte of HEP over TCP until the last call is in the feed, or stored by Homer.
import type { Socket } from 'node:net';

import type { Simulation, Totals } from '../../src/simulation/simulation.js';
import { heplifyServer } from '../baselines/heplify-server.js';
import { compare, compareCost, type Entrant, type Run } from '../support/compare.js';
import { Contender, hopledger, until } from '../support/contender.js';
import { percentile, shown } from '../support/figures.js';
import { asTheyHappen, atOnce, hepPackets, overTcp, type Pace } from '../support/hep-stream.js';
import type { Job } from '../support/job.js';
import { expectBilled, fed, type Ledger } from '../support/ledger.js';
import { startMeter } from '../support/meter.js';
import { Probes } from '../support/probes.js';
import type { Stage } from '../support/stage.js';
import { calls } from '../support/traffic.js';

const CALLS_PER_SECOND = 300;
const PROBE_EVERY = 50;

type Send = (socket: Socket, probes?: Probes) => Promise<void>;

export async function hep({ stage, size, rounds }: Job): Promise<void> {
  await compare(`${shown(size)} calls as HEP`, rounds, entrants(stage, calls(size), atOnce));
}

export async function hepLive({ stage, size, rounds }: Job): Promise<void> {
  const options = { callsPerSecond: CALLS_PER_SECOND, talkMs: [5000, 20_000] as const };
  const title = `${shown(size)} calls of 5 to 20 s as HEP, ${CALLS_PER_SECOND} a second`;
  await compareCost(title, rounds, entrants(stage, calls(size, options), asTheyHappen));
}

function entrants(stage: Stage, simulation: Simulation, pace: Pace): Entrant[] {
  const [packets, totals] = [hepPackets(simulation), simulation.totals()];
  const send: Send = (socket, probes) => {
    const begun = new Set<string>();
    return pace(socket, packets, ({ callId }, dueAt) => {
      if (!begun.has(callId) && begun.add(callId).size % PROBE_EVERY === 0)
        probes?.add({ callId, dueAt });
    });
  };
  const ours: Entrant = [
    'Bridge, Kafka and Hopledger, into the feed',
    () => stage.withLedger((ledger) => throughBridge(stage, ledger, send, totals)),
  ];
  const program = process.env.HEPLIFY_SERVER;
  if (!program) {
    console.log('\nSkipped heplify-server: HEPLIFY_SERVER does not name the program.');
    return [ours];
  }
  const homer: Entrant = [
    'heplify-server, which only stores',
    () => stage.withLedger((ledger) => heplifyServer(program, stage, ledger, send, totals)),
  ];
  return [ours, homer];
}

async function throughBridge(
  stage: Stage,
  ledger: Ledger,
  send: Send,
  totals: Totals,
): Promise<Run> {
  const env = stage.environment(ledger, await stage.emptyTopic());
  const service = new Contender(hopledger('serve'), env);
  const bridge = new Contender(hopledger('bridge', '--port', '0'), env);
  const port = Number(await bridge.logged(/"port":(\d+)/));
  const probes = new Probes(ledger, await service.logged(/"url":"([^"]+)"/));
  await service.logged(/reading from Kafka/);

  const meter = await startMeter(stage, ledger, [service], [bridge]);
  const cost = await overTcp(port, async (socket) => {
    let isSent = false;
    await Promise.all([
      send(socket, probes).then(() => (isSent = true)),
      until(() => probes.poll().then(() => isSent && probes.allShown)),
    ]);
    await fed(ledger, totals.sessions);
    return meter();
  });
  await Promise.all([bridge.stop(), service.stop()]);
  await expectBilled(ledger, totals);
  return { ...cost, ...totals, p99Ms: percentile(probes.latencies, 0.99) };
}
