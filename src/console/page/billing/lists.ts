// The lists behind the overview's counts.
import type { ListedDelivery } from '../../../correlation/delivery.js';
import type { FeedRecord } from '../../../ledger/read/feed-queries.js';
import type { Query } from '../api.js';
import { badge, card, heading, lines, note, small, table } from '../components.js';
import { chargingFunctions, deliveryState, whyOwed } from '../deliveries.js';
import { el, type Content } from '../dom.js';
import { filterForm } from '../filters.js';
import { dateTime, nameOf } from '../format.js';
import { later, paged } from '../loading.js';
import { startLink } from '../session-list.js';
import { RECORD_COLUMNS } from '../session/history.js';

const SHOWN_BYTES = 2000;

interface Reject {
  receivedAt: string;
  reason: string;
  origin: string;
  bytesBase64: string;
}

function listView(
  title: string,
  route: string,
  query: Query,
  order: string,
  list: () => Promise<Content>,
): Content {
  return [
    heading(title),
    filterForm(query, { base: { view: route }, route }),
    card(
      order,
      later(async () => (await list()) ?? note('There are none.')),
    ),
  ];
}

export function deliveriesView(query: Query): Content {
  return listView('Deliveries', 'deliveries', query, 'The oldest first', async () => {
    const peers = await chargingFunctions();
    const why = (one: ListedDelivery): Content =>
      one.outdated
        ? `The session was ${one.outdated} after it had been sent.`
        : whyOwed(
            one,
            peers.filter(({ address }) => one.route.includes(address)),
          );
    const owed = ({ parts }: ListedDelivery): Content =>
      lines(
        parts.filter(({ state }) => state !== 'delivered'),
        ({ party }) => nameOf(party),
      );
    return paged<ListedDelivery>('deliveries', query, (items) =>
      table(items, [
        ['Queued (UTC)', (one) => startLink(one.sessionId, one.queuedAt), 'time'],
        ['Kind', (one) => [one.kind.toUpperCase(), small(owed(one))]],
        ['State', (one) => [deliveryState(one), one.outdated && badge('outdated', 'warn')]],
        ['Why', why, 'whole'],
      ]),
    );
  });
}

export function recordsView(query: Query): Content {
  const call = ({ session }: FeedRecord): Content => [
    startLink(session.id, session.startedAt),
    ` ${nameOf(session.callingParty, session.callingE164)} → ${nameOf(session.calledParty, session.calledE164)}`,
  ];
  return listView('Billing feed', 'records', query, 'The oldest first', () =>
    paged<FeedRecord>(
      'records',
      query,
      (items) => table(items, [...RECORD_COLUMNS, ['Call', call, 'whole']]),
      'Newer',
    ),
  );
}

export function rejectsView(query: Query): Content {
  return listView('Rejects', 'rejects', query, 'Records that gave no event', () =>
    paged<Reject>('rejects', { order: 'desc', ...query }, (items) =>
      el('div', '', items.map(reject)),
    ),
  );
}

function reject({ receivedAt, reason, origin, bytesBase64 }: Reject): HTMLElement {
  const binary = atob(bytesBase64);
  const bytes = Uint8Array.from(binary.slice(0, SHOWN_BYTES), (byte) => byte.charCodeAt(0));
  const text = new TextDecoder().decode(bytes).replaceAll('\r\n', '\n');
  return el(
    'details',
    'item',
    el(
      'summary',
      '',
      el('span', 'what', reason),
      el('small', '', `${dateTime(receivedAt)}, ${origin}`),
    ),
    el('pre', '', text, binary.length > SHOWN_BYTES && '…'),
  );
}
