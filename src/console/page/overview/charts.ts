// Traffic over time. The service sums it up as it arrives, so no chart reads the sessions.
import type {
  ActiveCalls,
  CallTraffic,
  NodeState,
  NodeTraffic,
} from '../../../ledger/books/traffic-queries.js';
import { get, type Page, type Query } from '../api.js';
import { badge, link, note, table } from '../components.js';
import { el, fill, placed, svg, type Content } from '../dom.js';
import { go } from '../filters.js';
import { count, DAY_MS, dateTime, duration, isoOf, plural } from '../format.js';

const HOUR_MS = DAY_MS / 24;

export const SPANS = {
  '6h': { label: '6 hours', ms: 6 * HOUR_MS, step: '5m', stepMs: HOUR_MS / 12 },
  day: { label: 'Day', ms: DAY_MS, step: '15m', stepMs: HOUR_MS / 4 },
  week: { label: 'Week', ms: 7 * DAY_MS, step: '6h', stepMs: 6 * HOUR_MS },
  month: { label: 'Month', ms: 30 * DAY_MS, step: '1d', stepMs: DAY_MS },
};
type Span = (typeof SPANS)['day'];

interface Chart<Item> {
  from: string;
  to: string;
  stepMs: number;
  items: Item[];
}

/** The span that ends with the newest traffic. */
async function readChart<Item>(path: string, { ms, step, stepMs }: Span): Promise<Chart<Item>> {
  const { to } = await get<Chart<unknown>>('traffic', { step: '1d' });
  const end = Math.ceil(Date.parse(to) / stepMs) * stepMs;
  return get(path, { from: isoOf(end - ms), to: isoOf(end), step });
}

export const readCalls = (span: Span): Promise<Chart<CallTraffic>> => readChart('traffic', span);

export function readNodes(span: Span): Promise<[Chart<NodeTraffic>, Page<NodeState>]> {
  return Promise.all([
    readChart<NodeTraffic>('traffic/nodes', span),
    get<Page<NodeState>>('nodes'),
  ]);
}

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);
const minute = (iso: string): string => dateTime(iso).slice(5, 16);

function bars(values: readonly number[], label: string): Element {
  const most = Math.max(...values);
  // The least that is not nothing must still show.
  const shapes = values.map((value, at) =>
    value > 0 ? `M${at + 0.1} 100h.8v${-Math.max(3, (100 * value) / most)}h-.8z` : '',
  );
  return svg(
    'svg',
    {
      viewBox: `0 0 ${values.length} 100`,
      preserveAspectRatio: 'none',
      role: 'img',
      'aria-label': label,
    },
    svg('path', { d: shapes.join('') }),
  );
}

export function callCharts(chart: Chart<CallTraffic>): Content {
  const { from, to, stepMs, items } = chart;
  const draw = (
    title: string,
    tone: string,
    valueOf: (step: CallTraffic) => number,
    filter: Query,
  ): Content => {
    const values = items.map(valueOf);
    const rounded = (value: number): string => count(Math.round(value));
    const peak = `at most ${rounded(Math.max(...values))} in ${duration(stepMs)}`;
    const readout = el('small', '', peak);
    const plot = el('div', 'plot', bars(values, `${title}: ${peak}`));
    const stepAt = ({ clientX }: MouseEvent): number => {
      const { left, width } = plot.getBoundingClientRect();
      return Math.max(
        0,
        Math.min(values.length - 1, Math.floor(((clientX - left) / width) * values.length)),
      );
    };
    const startOf = (step: number): string => isoOf(Date.parse(from) + step * stepMs);
    plot.onpointermove = (event) => {
      const step = stepAt(event);
      placed(plot, { step, steps: values.length });
      fill(readout, `${rounded(values[step] ?? 0)} from ${minute(startOf(step))}`);
    };
    plot.onpointerleave = () => fill(readout, peak);
    plot.onclick = (event) =>
      go({ ...filter, from: startOf(stepAt(event)), to: startOf(stepAt(event) + 1) });
    return el(
      'div',
      `chart ${tone}`,
      el('h3', '', title),
      el(
        'div',
        'ends',
        el('strong', '', link({ ...filter, from, to }, rounded(sum(values)))),
        readout,
      ),
      plot,
      el('div', 'ends', el('small', '', minute(from)), el('small', '', minute(to))),
    );
  };
  const calls = { method: 'INVITE' };
  return el(
    'div',
    'charts',
    draw('Calls', 'live', (step) => step.calls, calls),
    draw('Billed minutes', 'good', (step) => step.chargeableMs / 60_000, {
      ...calls,
      state: 'completed',
    }),
    draw('Failed calls', 'bad', (step) => step.failedCalls, { ...calls, state: 'failed' }),
  );
}

/** The silent nodes come first. Each chart has a scale of its own. */
export function nodeCharts([chart, states]: [Chart<NodeTraffic>, Page<NodeState>]): Content {
  if (chart.items.length === 0) return note('No node has reported yet.');
  const rows = chart.items
    .map((traffic) => ({
      ...traffic,
      state: states.items.find(({ node }) => node === traffic.node),
    }))
    .sort((a, b) => Number(b.state?.silent ?? false) - Number(a.state?.silent ?? false));
  const drawn = rows.map(({ node, events, state }) => {
    const total = plural(sum(events), 'event');
    return el(
      'div',
      `node ${state?.silent ? 'bad' : 'live'}`,
      el(
        'div',
        '',
        node,
        el(
          'div',
          '',
          state?.silent
            ? badge(`silent since ${minute(state.lastEventAt)}`, 'bad')
            : el('small', '', total),
        ),
      ),
      bars(events, total),
    );
  });
  return el('div', 'nodes', drawn);
}

export function activeCalls({ calls, items }: ActiveCalls): Content {
  if (calls === 0) return note('No call is up.');
  const up = { open: 'true', state: 'active' };
  const most = items[0]?.calls ?? 1;
  const counted = ({ destination, calls }: ActiveCalls['items'][number]): Content =>
    destination?.startsWith('+')
      ? link({ ...up, calledPrefix: destination }, count(calls))
      : count(calls);
  return [
    table(items, [
      ['Destination', ({ destination }) => destination ?? 'extensions and others', 'name'],
      ['', (row) => placed(el('div', 'share', ' '), { share: row.calls / most }), 'shares'],
      ['Calls', counted, 'number'],
    ]),
    note(link(up, `${plural(calls, 'call')} in all`)),
  ];
}
