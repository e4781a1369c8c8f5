import type { SessionDelivery } from '../../correlation/delivery.js';
import { get, type Page } from './api.js';
import { code, lines, link, note, table } from './components.js';
import { deliveryState } from './deliveries.js';
import type { Content } from './dom.js';
import { dateTime } from './format.js';

const STATES = ['short', 'refused', 'unroutable'];
const SHOWN_OF_EACH = '5';

/** The deliveries that will not go by themselves; null if there are none. */
export async function undelivered(): Promise<Content> {
  const pages = await Promise.all(
    STATES.map((state) =>
      get<Page<SessionDelivery>>('deliveries', { state, limit: SHOWN_OF_EACH }),
    ),
  );
  const items = pages.flatMap((page) => page.items);
  if (items.length === 0) return null;
  const owed = ({ parts }: SessionDelivery): SessionDelivery['parts'] =>
    parts.filter(({ state }) => state !== 'delivered');
  return [
    table(items, [
      ['Queued (UTC)', (one) => link({ session: one.sessionId }, dateTime(one.queuedAt)), 'tight'],
      ['Kind', ({ kind }) => kind.toUpperCase(), 'tight'],
      ['Party', (one) => lines(owed(one), ({ party }) => party), 'clipped'],
      ['Peer', ({ peer, attempts }) => attempts.at(-1)?.peer ?? peer, 'tight'],
      ['State', deliveryState],
    ]),
    pages.some(({ next }) => next) &&
      note('These are the oldest. ', code('/v1/deliveries'), ' has all.'),
  ];
}
