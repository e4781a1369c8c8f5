// Homer's capture server, which stores each packet and correlates nothing. It keeps its default
// tables, indexes and batches. Its UDP and metrics ports, open to all by default, are turned off.
import { writeFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';

import { freePort } from '../../src/local/ports.js';
import type { Totals } from '../../src/simulation/simulation.js';
import type { Run } from '../support/compare.js';
import { Contender, until } from '../support/contender.js';
import { overTcp } from '../support/hep-stream.js';
import { numberOf, type Ledger } from '../support/ledger.js';
import { startMeter } from '../support/meter.js';
import type { Stage } from '../support/stage.js';

/** Each of its writers holds back up to 400 rows for a 4 s timer. That wait is not counted. */
const HELD_BACK = 400 * Math.min(8, availableParallelism());
const WRITTEN = "SELECT pg_sequence_last_value('hep_proto_1_call_id_seq') AS n";
const STORED = 'SELECT count(*) AS n FROM hep_proto_1_call';

export async function heplifyServer(
  program: string,
  stage: Stage,
  ledger: Ledger,
  send: (socket: Socket) => Promise<void>,
  totals: Totals,
): Promise<Run> {
  const { host, username, password, pathname } = new URL(ledger.url);
  const port = await freePort();
  const settings = {
    HEPAddr: '',
    HEPTCPAddr: `127.0.0.1:${port}`,
    PromAddr: '',
    DBShema: 'homer7',
    DBDriver: 'postgres',
    DBAddr: host,
    DBUser: username,
    DBPass: password,
    DBDataTable: pathname.slice(1),
    // It drops what does not fit.
    DBBuffer: Math.max(400_000, totals.events),
    LogStd: true,
  };
  const lines = Object.entries(settings).map(([key, value]) => `${key} = ${JSON.stringify(value)}`);
  await writeFile(join(stage.folder, 'heplify-server.toml'), lines.join('\n'));
  const server = new Contender([resolve(program)], { TZ: 'UTC' }, stage.folder);
  await server.logged(/connection established/);

  const meter = await startMeter(stage, ledger, [server]);
  return overTcp(port, async (socket) => {
    await send(socket);
    await until(async () => (await numberOf(ledger, WRITTEN)) >= totals.events - HELD_BACK);
    const cost = await meter();
    await until(async () => (await numberOf(ledger, STORED)) === totals.events, 500);
    await server.stop('SIGKILL');
    return { ...cost, ...totals };
  });
}
