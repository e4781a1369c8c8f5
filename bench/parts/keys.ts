import { compare } from '../support/compare.js';
import { drainAfresh, HOPLEDGER } from '../support/drain.js';
import { shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import { calls } from '../support/traffic.js';

/** The same backlog, dealt to the partitions in turn and keyed by Call-ID. */
export async function keys({ stage, size, rounds }: Job): Promise<void> {
  const simulation = calls(size);
  const unkeyed = await stage.publish(simulation, { keyed: false });
  const keyed = await stage.publish(simulation);
  await compare(`${shown(size)} calls from a backlog into the feed`, rounds, [
    ['Without a key', () => drainAfresh(stage, HOPLEDGER, unkeyed)],
    ['Keyed by Call-ID', () => drainAfresh(stage, HOPLEDGER, keyed)],
  ]);
}
