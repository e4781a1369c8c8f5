import type { Overview } from '../../../api/monitoring/overview.controller.js';
import type { ChargingFunction } from '../../../charging-functions/peers/charging-function.js';
import type { Session } from '../../../correlation/session.js';
import type { ActiveCalls } from '../../../ledger/books/traffic-queries.js';
import { get, type Page, type Query } from '../api.js';
import {
  badge,
  card,
  code,
  figure,
  lines,
  link,
  note,
  small,
  table,
  tabs,
  type Tone,
} from '../components.js';
import { el, type Content } from '../dom.js';
import { count, dateTime, duration } from '../format.js';
import { live } from '../loading.js';
import { sessionTable } from '../session-list.js';
import { activeCalls, callCharts, nodeCharts, readCalls, readNodes, SPANS } from './charts.js';
import { readStatus, verdict, type Status } from './verdict.js';

const LATEST = 10;
const COUNTED_ITEMS = 100;
const SLOWLY = { everyMs: 30_000 };

const TONES: Record<ChargingFunction['state'] | Overview['kafka'], Tone> = {
  up: 'good',
  down: 'bad',
  connecting: 'warn',
  'not configured': 'plain',
};

export function overviewView(query: Query): Content {
  const spans = Object.entries(SPANS);
  const span = spans.find(([name]) => name === query.span)?.[1] ?? SPANS.day;
  const choices = tabs(
    spans.map(([name, one]) => [one.label, { view: 'overview', span: name }, one === span]),
  );
  const latest = (): Promise<Page<Session>> =>
    get('sessions', { order: 'desc', limit: String(LATEST) });
  // By itself, since the queue may have to catch up with the feed, and the verdict must not wait.
  const toReview = live(
    () => get<Page<unknown>>('review', { limit: String(COUNTED_ITEMS) }),
    ({ items, next }) => link({ view: 'review' }, count(items.length), next && '+'),
    SLOWLY,
  );
  return [
    live(readStatus, (now) => status(now, toReview), {
      whenStale: (text) => verdict([{ tone: 'bad', text }], 'The state of billing is unknown'),
    }),
    el(
      'section',
      'card',
      el('div', 'heading', el('h2', '', 'Traffic (UTC)'), choices),
      live(() => readCalls(span), callCharts, SLOWLY),
    ),
    el(
      'div',
      'columns',
      card(
        'Nodes',
        live(() => readNodes(span), nodeCharts, SLOWLY),
      ),
      card(
        'Calls that are up',
        live(() => get<ActiveCalls>('traffic/active'), activeCalls, SLOWLY),
      ),
    ),
    card('Latest sessions', live(latest, latestSessions)),
  ];
}

function status({ overview, peers, troubles }: Status, toReview: Content): Content {
  const { kafka, lag, openSessions, unsettledSessions, oldestUnsettledSeconds, lastSequence } =
    overview;
  const wait = `the oldest for ${duration(oldestUnsettledSeconds * 1000, 1000)}`;
  const backlog = peers.reduce((sum, peer) => sum + peer.backlog, 0);
  const newestRecords = { view: 'records', after: String(Math.max(0, lastSequence - LATEST)) };
  return [
    verdict(troubles),
    el(
      'div',
      'figures',
      figure('Kafka', badge(kafka, TONES[kafka]), lag !== null && `Lag: ${count(lag)} events`),
      figure('Open sessions', link({ open: 'true' }, count(openSessions)), 'ringing or talking'),
      figure(
        'Waiting to settle',
        link({ open: 'false', settled: 'false' }, count(unsettledSessions)),
        unsettledSessions > 0 && wait,
      ),
      figure('Deliveries waiting', link({ view: 'deliveries', state: 'pending' }, count(backlog))),
      figure('To review', toReview),
      figure('Billing feed', link(newestRecords, count(lastSequence)), 'the newest record'),
    ),
    el(
      'div',
      'columns',
      card('Charging functions', peerTable(peers)),
      card('Rejects', rejects(overview)),
    ),
  ];
}

function peerTable(peers: readonly ChargingFunction[]): Content {
  if (peers.length === 0) return note('None is listed in the settings, or marked down.');
  const health = ({ state, reason, instances }: ChargingFunction): Content => [
    badge(state, TONES[state]),
    reason,
    lines(
      instances.filter((instance) => instance.state !== state),
      (one) => small(`${one.state} for ${one.originHost} ${one.reason ?? ''}`),
    ),
  ];
  const waiting = ({ kind, backlog, oldestQueuedAt }: ChargingFunction): Content => [
    link({ view: 'deliveries', state: 'pending', ...(kind && { kind }) }, count(backlog)),
    oldestQueuedAt && small(`since ${dateTime(oldestQueuedAt).slice(5, 16)}`),
  ];
  return table(peers, [
    [
      'Address',
      ({ address, kind }) => [address, small(kind?.toUpperCase() ?? 'not listed')],
      'name',
    ],
    ['Health', health],
    ['Waiting', waiting, 'number'],
  ]);
}

function rejects(overview: Overview): Content {
  if (overview.rejects.length === 0) return note('There are none.');
  return table(overview.rejects, [
    ['Reason', (reject) => code(reject.code)],
    ['Count', (one) => link({ view: 'rejects', code: one.code }, count(one.count)), 'number'],
    ['Last (UTC)', (reject) => dateTime(reject.lastAt), 'number'],
  ]);
}

function latestSessions({ items }: Page<Session>): Content {
  return items.length > 0
    ? [sessionTable(items), note(link({ view: 'sessions' }, 'All calls'))]
    : note('There are none yet. Publish SIP events to Kafka, or post them to /v1/events.');
}
