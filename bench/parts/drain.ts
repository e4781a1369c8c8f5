import { compare, rateOf, type Entrant } from '../support/compare.js';
import { node, until } from '../support/contender.js';
import { drainAfresh, HOPLEDGER, type Design } from '../support/drain.js';
import { shown } from '../support/figures.js';
import type { Job } from '../support/job.js';
import { expectNumber, numberOf, recordsRead } from '../support/ledger.js';
import type { Stage } from '../support/stage.js';
import { calls } from '../support/traffic.js';

export const BACKLOG_CALLS = 25_000;

const PARSE: Design = {
  program: node('baselines/batch-consumer.js', 'parse'),
  done: (ledger, { events }) => recordsRead(ledger, events),
};
const STORE: Design = {
  ...PARSE,
  program: node('baselines/batch-consumer.js', 'store'),
  check: (ledger, { events }) => expectNumber(ledger, 'SELECT count(*) AS n FROM events', events),
};
const USUAL: Design = {
  program: node('baselines/usual-design.js'),
  done: (ledger, { events }) =>
    until(async () => (await numberOf(ledger, 'SELECT sum(events) AS n FROM calls')) >= events),
};

let measuredRate: number | undefined;

/** Hopledger against other designs, each on an empty database. */
export async function designs({ stage, size, rounds }: Job): Promise<void> {
  const backlog = await stage.publish(calls(size));
  const { events } = backlog.totals;
  const entrant = (name: string, design: Design, most?: number): Entrant => [
    name,
    () => drainAfresh(stage, design, backlog),
    most,
  ];
  const title = `Draining ${shown(size)} calls: ${shown(events)} events of ${shown(backlog.bytes / events)} bytes`;
  measuredRate = await compare(title, rounds, [
    entrant('A. Hopledger, into the feed', HOPLEDGER),
    entrant('B. Store only', STORE),
    entrant('C. A transaction an event', { ...USUAL, sample: Math.ceil(events / 130) }, 1),
    entrant('D. Consume and parse', PARSE, 1),
    entrant('Hopledger, two instances', { ...HOPLEDGER, instances: 2 }, 1),
  ]);
}

/** A's events a second, measured now if they have not been. */
export async function topRate(stage: Stage): Promise<number> {
  measuredRate ??= rateOf(
    await drainAfresh(stage, HOPLEDGER, await stage.publish(calls(BACKLOG_CALLS))),
  );
  return measuredRate;
}
