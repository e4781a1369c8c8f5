// One answer to "is billing all right?", with each reason and the list behind it.
import type { Overview } from '../../../api/monitoring/overview.controller.js';
import type { ChargingFunction } from '../../../charging-functions/peers/charging-function.js';
import { ApiError, get, type Page, type Query } from '../api.js';
import { link } from '../components.js';
import { chargingFunctions } from '../deliveries.js';
import { el } from '../dom.js';
import { dateTime, plural } from '../format.js';

/** Work that is merely under way does not wait so long. */
const LATE_MS = 300_000;
const NAMED_NODES = 3;
const LAGGING_EVENTS = 100_000;

/** Deliveries that will not come right by themselves. */
const STUCK: readonly [Query, string][] = [
  [{ state: 'refused' }, 'A charging function has refused deliveries.'],
  [{ state: 'short' }, 'Debits were granted only in part.'],
  [{ state: 'unroutable' }, 'Deliveries have no charging function to go to.'],
  [{ outdated: 'true' }, 'Sessions changed after they were delivered, so billing must adjust.'],
];

export interface Trouble {
  readonly tone: 'bad' | 'warn';
  readonly text: string;
  readonly list?: Query;
}

export interface Status {
  readonly overview: Overview;
  readonly peers: readonly ChargingFunction[];
  readonly troubles: readonly Trouble[];
}

export async function readStatus(): Promise<Status> {
  const [overview, peers, unready, ...stuck] = await Promise.all([
    get<Overview>('overview'),
    chargingFunctions(),
    whyNotReady(),
    ...STUCK.map(async ([filter, text]): Promise<Trouble[]> => {
      const { items } = await get<Page<unknown>>('deliveries', { ...filter, limit: '1' });
      return items.map(() => ({ tone: 'warn', text, list: { view: 'deliveries', ...filter } }));
    }),
  ]);
  const troubles = [...unready, ...ofPeers(peers), ...ofLedger(overview), ...stuck.flat()];
  return { overview, peers, troubles };
}

async function whyNotReady(): Promise<Trouble[]> {
  try {
    await get('../readyz');
    return [];
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    return [{ tone: 'bad', text: `The service is not ready: ${error.message}.` }];
  }
}

const waiting = (count: number): string => plural(count, 'delivery waits', 'deliveries wait');

function ofPeers(all: readonly ChargingFunction[]): Trouble[] {
  return (['ccf', 'ecf'] as const).flatMap((kind): Trouble[] => {
    const peers = all.filter((peer) => peer.kind === kind);
    const down = peers.filter(({ state }) => state !== 'up');
    const backlog = peers.reduce((sum, peer) => sum + peer.backlog, 0);
    const [since] = peers.flatMap(({ oldestQueuedAt }) => oldestQueuedAt ?? []).sort();

    const list = { view: 'deliveries', state: 'pending', kind };
    if (down.length > 0 && down.length === peers.length)
      return [
        { tone: 'bad', text: `No ${kind.toUpperCase()} is up, and ${waiting(backlog)}.`, list },
      ];
    const troubles = down.map(({ address, state, backlog }): Trouble => ({
      tone: 'warn',
      text: `${address} is ${state}${backlog > 0 ? `, and ${waiting(backlog)} for it` : ''}.`,
      list: backlog > 0 ? list : undefined,
    }));
    const isExplained = down.some((peer) => peer.backlog > 0);
    if (!isExplained && since && Date.now() - Date.parse(since) > LATE_MS)
      troubles.push({
        tone: 'warn',
        text: `${waiting(backlog)}, the oldest since ${dateTime(since)}.`,
        list,
      });
    return troubles;
  });
}

function ofLedger({ lag, silentNodes, unattached, setAside, rejects }: Overview): Trouble[] {
  const warning = (text: string, list?: Query): Trouble => ({ tone: 'warn', text, list });
  const silent = silentNodes.slice(0, NAMED_NODES).map(({ node }) => node);
  if (silentNodes.length > NAMED_NODES) silent.push('and more');
  const isRejecting = rejects.some(({ lastAt }) => Date.now() - Date.parse(lastAt) < LATE_MS);
  return [
    lag !== null &&
      lag > LAGGING_EVENTS &&
      warning(`The ledger is ${plural(lag, 'event')} behind Kafka.`),
    silentNodes.length > 0 &&
      warning(
        `${plural(silentNodes.length, 'node is', 'nodes are')} silent, so calls may be missing: ${silent.join(', ')}.`,
      ),
    ...unattached.map(({ element, count }) =>
      warning(
        `${element} made ${plural(count, 'leg')} that nobody pays for. Report its incoming side, or set originates if it places calls of its own.`,
        { view: 'review', kind: 'unattached' },
      ),
    ),
    setAside > 0 &&
      warning(`${plural(setAside, 'session was', 'sessions were')} set aside.`, {
        view: 'review',
        kind: 'set-aside',
      }),
    isRejecting && warning('Records were rejected in the last 5 minutes.', { view: 'rejects' }),
  ].filter((trouble) => trouble !== false);
}

const HEADLINES = {
  good: 'All is well',
  warn: 'Billing needs attention',
  bad: 'Billing is held up',
};

export function verdict(troubles: readonly Trouble[], headline?: string): HTMLElement {
  const tone = troubles.some((one) => one.tone === 'bad') ? 'bad' : (troubles[0]?.tone ?? 'good');
  const reasons = troubles.map(({ tone, text, list }) =>
    el('li', tone, text, list && [' ', link(list, 'See them')]),
  );
  return el(
    'section',
    `banner verdict ${tone}`,
    el('h1', '', headline ?? HEADLINES[tone]),
    reasons.length > 0 ? el('ul', '', reasons) : 'Nothing is down, silent or stuck.',
  );
}
