import { compare } from '../support/compare.js';
import { drainAfresh, HOPLEDGER } from '../support/drain.js';
import { shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import { calls } from '../support/traffic.js';

/** A long backlog in which every call is up before the first ends. */
export async function memory({ stage, size }: Job): Promise<void> {
  const backlog = await stage.publish(
    calls(size, { callsPerSecond: size / 10, talkMs: [30_000, 600_000] }),
  );
  await compare(`Memory with ${shown(size)} calls up at once`, 1, [
    ['Hopledger', () => drainAfresh(stage, HOPLEDGER, backlog)],
  ]);
}
