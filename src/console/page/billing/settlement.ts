import type {
  AccountRow,
  Settlement,
  SettlementRow,
} from '../../../ledger/read/settlement-queries.js';
import { get, type Query } from '../api.js';
import { card, heading, link, note, small, table, tabs, type Column } from '../components.js';
import { el, type Content } from '../dom.js';
import { filterForm, type Span } from '../filters.js';
import { count, DAY_MS, dayOf, exactSeconds, minutes, plural } from '../format.js';
import { groupBy } from '../ladder/messages.js';
import { later } from '../loading.js';
import { accountLink, newestStart } from '../session-list.js';

type Sums = Pick<SettlementRow, 'day' | 'calls' | 'answeredCalls' | 'durationMs'> & {
  chargeableMs?: number;
};

export function settlementView({ by = 'account', ...query }: Query): Content {
  const isByAccount = by !== 'operator';
  const route = isByAccount ? 'settlement/accounts' : 'settlement';
  const days = Object.fromEntries(
    Object.entries(query).filter(([name]) => name !== 'account' && name !== 'ioi'),
  );
  const choices = ['account', 'operator'].map((one): [string, Query, boolean] => [
    `By ${one}`,
    { view: 'settlement', by: one, ...days },
    one === by,
  ]);
  const load = async (): Promise<Content> => {
    // Every day costs a reading of its calls, so more than one must be asked for.
    const asked = (query.from ?? query.to) ? query : { ...query, from: dayOf(await newestStart()) };
    const form = filterForm(asked, { base: { view: 'settlement', by }, route, spans: spans() });
    const sums = async (): Promise<Content> => {
      const { items, unsettledCalls } = await get<Settlement<AccountRow & SettlementRow>>(
        route,
        asked,
      );
      const waiting = link({ settled: 'false' }, plural(unsettledCalls, 'call'));
      return [
        unsettledCalls > 0 &&
          el('p', 'banner warn', 'Not settled yet, and so not counted: ', waiting, '.'),
        isByAccount ? byAccount(items) : byOperator(items),
      ];
    };
    return [form, later(sums)];
  };
  return [heading('Settlement', tabs(choices)), later(load)];
}

function spans(): Span[] {
  const now = new Date();
  const month = (ahead: number): string =>
    dayOf(Date.UTC(now.getUTCFullYear(), now.getUTCMonth() + ahead));
  const day = (ahead: number): string => dayOf(now.getTime() + ahead * DAY_MS);
  return [
    ['Today', day(0), day(1)],
    ['Yesterday', day(-1), day(0)],
    ['This month', month(0), month(1)],
    ['Last month', month(-1), month(0)],
  ];
}

function byAccount(items: readonly AccountRow[]): Content {
  const name = ({ account }: AccountRow): Content => accountLink(account) ?? small('no account');
  const going = (way: AccountRow['direction']): AccountRow[] =>
    items.filter(({ direction }) => direction === way);
  return [
    card(
      'Incoming: what each account pays for or brought',
      sums(going('incoming'), 'Account', name),
    ),
    card(
      'Outgoing: what was sent to each account',
      sums(going('outgoing'), 'Account', ({ account }) => account ?? small('no account')),
    ),
  ];
}

function byOperator(items: readonly SettlementRow[]): Content {
  const path = ({ origIoi, transitOperators, termIoi }: SettlementRow): Content =>
    [origIoi, ...transitOperators, termIoi].map((ioi, at) => [
      at > 0 && ' → ',
      ioi ? link({ ioi }, ioi) : 'unknown',
    ]);
  return card('From operator to operator', sums(items, 'Operators', path));
}

/** A line for each name over all the days, the most time first, and the days themselves below. */
function sums<Row extends Sums>(
  rows: readonly Row[],
  title: string,
  name: (row: Row) => Content,
): Content {
  if (rows.length === 0) return note('No call of these days has settled.');
  const sum = (some: readonly Row[], key: Exclude<keyof Sums, 'day'>): number =>
    some.reduce((total, row) => total + (row[key] ?? 0), 0);
  const columns: Column<readonly Row[]>[] = [
    [title, (some) => (some === rows ? 'Total' : some[0] && name(some[0])), 'name'],
    ['Calls', (some) => count(sum(some, 'calls')), 'number'],
    ['Answered', (some) => count(sum(some, 'answeredCalls')), 'number'],
    ['Seconds', (some) => exactSeconds(sum(some, 'durationMs')), 'number'],
    ['Minutes', (some) => minutes(sum(some, 'durationMs')), 'number'],
  ];
  if (rows[0]?.chargeableMs !== undefined)
    columns.push(['Chargeable minutes', (some) => minutes(sum(some, 'chargeableMs')), 'number']);

  const named = groupBy(rows, (row) => el('span', '', name(row)).textContent).sort(
    (a, b) => sum(b, 'durationMs') - sum(a, 'durationMs'),
  );
  const totals = table([...named, rows], columns);
  totals.classList.add('totalled');
  const days = el('details', '', el('summary', '', 'Day by day'));
  const daily = (): void => {
    const each = rows.map((row) => [row]);
    days.append(table(each, [['Day', ([row]) => row?.day, 'tight'], ...columns]));
  };
  days.addEventListener('toggle', daily, { once: true });
  return [totals, days];
}
