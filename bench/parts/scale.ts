import { compare, type Entrant } from '../support/compare.js';
import { drain, HOPLEDGER } from '../support/drain.js';
import { shown } from '../support/figures.js';
import { COPIES, fill } from '../support/grow.js';
import type { Job } from '../support/job.js';
import type { Ledger } from '../support/ledger.js';
import type { Backlog } from '../support/stage.js';
import { calls } from '../support/traffic.js';
import { printLookUps } from './look-ups.js';

/** Look-ups among `size` sessions, and ingestion with that many stored and with a tenth. */
export async function scale({ stage, size, rounds }: Job): Promise<void> {
  const count = Math.ceil(size / COPIES);
  const backlogs: Backlog[] = [];
  for (let seed = 0; seed < rounds; seed++)
    backlogs.push(await stage.publish(calls(count, { seed })));
  const entrant = (ledger: Ledger, sessions: number): Entrant => [
    `${shown(sessions)} sessions stored`,
    (round) => drain(stage, ledger, HOPLEDGER, backlogs[round] as Backlog),
  ];

  await stage.withLedger((small) =>
    stage.withLedger(async (large) => {
      await fill(stage, small, { sessions: size / 10, copies: COPIES / 10 });
      await fill(stage, large, { sessions: size });
      await printLookUps(stage, large, size);
      await compare(`Draining ${shown(count)} calls into a full ledger`, rounds, [
        entrant(large, size),
        entrant(small, size / 10),
      ]);
    }),
  );
}
