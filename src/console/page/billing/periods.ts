// The closed periods: what was billed, and what has changed since.
import type { Adjustment, Period } from '../../../ledger/books/periods.js';
import { get, type Page, type Query } from '../api.js';
import {
  badge,
  card,
  code,
  facts,
  figure,
  heading,
  lines,
  link,
  note,
  small,
  table,
} from '../components.js';
import { el, type Content } from '../dom.js';
import { count, dateTime, duration, minutes, plural } from '../format.js';
import { later, paged } from '../loading.js';
import { accountLink } from '../session-list.js';
import { recordAction } from '../session/history.js';

type Reading = Period & { adjustments: Adjustment[]; next: string | null };

const edge = (time: string): string => dateTime(time).replace(' 00:00:00', '');
const titleOf = ({ from, to }: Period): string => `${edge(from)} to ${edge(to)}`;
const change = (ms: number, format: (ms: number) => string = minutes): string =>
  ms === 0 ? '0' : `${ms < 0 ? '−' : '+'}${format(Math.abs(ms))}`;

export function periodsView({ id }: Query): Content {
  if (id) return later(() => period(`periods/${encodeURIComponent(id)}`));
  const list = async (): Promise<Content> =>
    (await paged('periods', {}, periodTable, 'Older')) ??
    note('None has been closed yet. ', code('hopledger close'), ' closes one.');
  return [heading('Closed periods'), card('The latest first', later(list))];
}

function periodTable(periods: Period[]): HTMLElement {
  const warnings = (one: Period): Content =>
    [...new Set(one.warnings.map((warning) => warning.code))].map((name) => badge(name, 'warn'));
  return table(periods, [
    ['Period (UTC)', (one) => link({ view: 'periods', id: String(one.id) }, titleOf(one))],
    ['Closed', (one) => [dateTime(one.closedAt), ' ', warnings(one)]],
    ['Chargeable minutes', ({ closed }) => minutes(closed.chargeableMs), 'number'],
    ['Adjustments', ({ adjusted }) => count(adjusted.count), 'number'],
    ['Adjusted by', ({ adjusted }) => change(adjusted.chargeableMs), 'number'],
    ['Minutes today', ({ today }) => minutes(today.chargeableMs), 'number'],
  ]);
}

async function period(path: string): Promise<Content> {
  const one = await get<Reading>(path, { limit: '1' });
  const { closed, adjusted, today, from, to } = one;
  const adjustments = async (query: Query): Promise<Page<Adjustment>> => {
    const { adjustments: items, next } = await get<Reading>(path, query);
    return { items, next };
  };
  const counted = <Row extends { count: number }>(
    rows: Row[],
    name: (row: Row) => string,
  ): Content[] => lines(rows, (row) => `${count(row.count)} ${name(row)}`);
  return [
    heading(`Period ${titleOf(one)}`, link({ from, to }, 'Its calls')),
    one.warnings.length > 0 &&
      el(
        'details',
        'banner warn',
        el('summary', '', `It was closed with ${plural(one.warnings.length, 'warning')}`),
        lines(one.warnings, ({ detail }) => detail),
      ),
    el(
      'div',
      'figures',
      figure(
        'Closed with',
        `${minutes(closed.chargeableMs)} min`,
        'chargeable; this never changes',
      ),
      figure(
        'Adjusted since',
        `${change(adjusted.chargeableMs)} min`,
        plural(adjusted.count, 'adjustment'),
      ),
      figure('Today', `${minutes(today.chargeableMs)} min`, 'chargeable'),
      figure(
        'Closed at',
        dateTime(one.closedAt),
        `up to record ${count(one.sequence)} of the feed`,
      ),
    ),
    card(
      'Adjustments',
      (await paged(adjustments, {}, adjustmentTable)) ??
        note('Nothing has changed since the closing.'),
    ),
    el(
      'div',
      'columns',
      card('Chargeable minutes by account', accounts(one)),
      card(
        'At the closing',
        facts({
          'Talk time': `${minutes(closed.durationMs)} min`,
          Sessions: counted(closed.sessions, ({ kind, state }) => `${kind ?? 'other'}, ${state}`),
          Deliveries: counted(
            one.deliveries,
            ({ kind, state }) => `${kind.toUpperCase()}, ${state}`,
          ),
          Rejects: counted(one.rejects, (reject) => reject.code),
        }),
      ),
    ),
  ];
}

function accounts({ closed, today }: Period): HTMLElement {
  const names = new Set([...closed.accounts, ...today.accounts].map(({ account }) => account));
  const msOf = ({ accounts }: Period['closed'], name: string | null): number =>
    accounts.find(({ account }) => account === name)?.chargeableMs ?? 0;
  return table(
    [...names],
    [
      ['Account', (name) => accountLink(name) ?? small('no account')],
      ['Closed with', (name) => minutes(msOf(closed, name)), 'number'],
      ['Adjusted by', (name) => change(msOf(today, name) - msOf(closed, name)), 'number'],
      ['Today', (name) => minutes(msOf(today, name)), 'number'],
    ],
  );
}

function adjustmentTable(adjustments: Adjustment[]): HTMLElement {
  return table(adjustments, [
    ['Recorded (UTC)', (one) => link({ session: one.sessionId }, dateTime(one.recordedAt)), 'time'],
    ['Record', ({ sequence }) => count(sequence), 'number'],
    ['Action', recordAction],
    [
      'Account',
      (one) => lines(one.accounts, ({ account }) => accountLink(account) ?? small('no account')),
    ],
    ['Talk time', ({ durationMs }) => change(durationMs, duration), 'number'],
    ['Chargeable', ({ chargeableMs }) => change(chargeableMs, duration), 'number'],
  ]);
}
