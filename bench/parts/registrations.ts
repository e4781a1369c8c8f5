import { compare } from '../support/compare.js';
import { drainAfresh, HOPLEDGER } from '../support/drain.js';
import { shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import { calls } from '../support/traffic.js';

/** Calls of every flow among more registrations, as in a real IMS. */
export async function registrations({ stage, size }: Job): Promise<void> {
  const simulation = calls(size, { plain: false, mix: 'registrations' });
  const count = [...simulation.calls()].filter(({ flow }) => flow === 'registered').length;
  const backlog = await stage.publish(simulation);
  const title = `${shown(count)} REGISTERs and ${shown(backlog.totals.sessions - count)} calls`;
  await compare(`${title}, from a backlog into the feed`, 1, [
    ['Hopledger', () => drainAfresh(stage, HOPLEDGER, backlog)],
  ]);
}
